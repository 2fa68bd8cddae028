package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.linux.DirectIo;
import dev.drover.agent.vmm.Machine;
import java.util.OptionalInt;

/** Describes a {@link Machine} in Cloud Hypervisor's terms. */
public final class VmConfig {
  private VmConfig() {}

  /** Returns the body of {@code vm.create}. */
  public static ObjectNode of(Machine machine) {
    ObjectNode config = JsonNodeFactory.instance.objectNode();
    config
        .putObject("cpus")
        .put("boot_vcpus", machine.cpus())
        .put("max_vcpus", machine.shape().getMaxCpus());
    ObjectNode memory =
        config.putObject("memory").put("size", machine.shape().getBootMemoryBytes());
    if (machine.memoryRoomBytes() > 0) {
      memory.put("hotplug_method", "VirtioMem").put("hotplug_size", machine.memoryRoomBytes());
    }
    if (machine.pluggedBytes() > 0) {
      memory.put("hotplugged_size", machine.pluggedBytes());
    }
    ObjectNode payload = config.putObject("payload");
    if (machine.boot() instanceof Machine.Kernel(String cmdline, boolean hasInitrd)) {
      payload.put("kernel", Machine.KERNEL).put("cmdline", cmdline);
      if (hasInitrd) {
        payload.put("initramfs", Machine.INITRD);
      }
    } else {
      payload.put("firmware", Machine.FIRMWARE);
    }
    ArrayNode disks = config.putArray("disks");
    machine.disks().forEach(disk -> describe(machine, disk, disks.addObject()));
    // A VMM that receives the guest would number an unnamed device anew, and so lose its state.
    config
        .putObject("vsock")
        .put("id", "_vsock0")
        .put("cid", Machine.VSOCK_GUEST_ID)
        .put("socket", Machine.GUEST_SOCKET);
    config.putObject("rng").put("src", "/dev/urandom");
    // Not a socket: a client that dies with output unread ends that port until the next reboot.
    config.putObject("serial").put("mode", "Pty");
    config.putObject("console").put("mode", "Pty");
    return config.put("pvpanic", true);
  }

  private static void describe(Machine machine, Machine.Disk disk, ObjectNode config) {
    // Without image_type, writes to the first sector fail. The default serial names an inode.
    config
        .put("id", disk.name())
        .put("path", disk.file())
        .put("image_type", "Raw")
        .put("serial", disk.name());
    if (disk.isReadOnly()) {
      config.put("readonly", true);
    }
    // The alignment becomes the guest's sector size, which images and other hosts take to be 512.
    if (machine.directAlignment(disk).equals(OptionalInt.of(DirectIo.SECTOR_BYTES))) {
      config.put("direct", true);
    }
  }
}
