package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.vmm.Machine;

/** Describes a {@link Machine} in Cloud Hypervisor's terms. */
public final class VmConfig {
  private VmConfig() {}

  /** Returns the body of {@code vm.create}. */
  public static ObjectNode of(Machine machine) {
    ObjectNode config = JsonNodeFactory.instance.objectNode();
    config.putObject("cpus").put("boot_vcpus", machine.cpus()).put("max_vcpus", machine.cpus());
    config.putObject("memory").put("size", machine.memoryBytes());
    ObjectNode payload =
        config.putObject("payload").put("kernel", Machine.KERNEL).put("cmdline", machine.cmdline());
    if (machine.hasInitrd()) {
      payload.put("initramfs", Machine.INITRD);
    }
    ArrayNode disks = config.putArray("disks");
    for (Machine.Disk disk : machine.disks()) {
      // Without image_type, writes to the first sector fail. The default serial names an inode.
      disks
          .addObject()
          .put("id", disk.name())
          .put("path", disk.file())
          .put("image_type", "Raw")
          .put("serial", disk.name());
    }
    config.putObject("rng").put("src", "/dev/urandom");
    // Not a socket: a client that dies with output unread ends that port until the next reboot.
    config.putObject("serial").put("mode", "Pty");
    config.putObject("console").put("mode", "Pty");
    return config.put("pvpanic", true);
  }
}
