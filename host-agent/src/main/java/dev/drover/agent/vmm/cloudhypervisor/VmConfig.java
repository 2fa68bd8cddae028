package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.vmm.Equipment;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Shapes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Hardware;
import dev.drover.v1.MemoryZone;
import java.util.List;

/** Describes a {@link Machine} in Cloud Hypervisor's terms. */
public final class VmConfig {
  private VmConfig() {}

  /** Returns the body of {@code vm.create}. */
  public static ObjectNode of(Machine machine) {
    Equipment equipment = machine.equipment();
    ObjectNode config = JsonNodeFactory.instance.objectNode();
    describeCpus(machine, config.putObject("cpus"));
    describeMemory(machine, config.putObject("memory"));
    describeBoot(machine.boot(), config.putObject("payload"));
    config.putArray("disks");
    machine.deviceIds().forEach(id -> DeviceConfig.of(machine, id).addTo(config));
    if (equipment.agentVsock()) {
      DeviceConfig.of(machine, Devices.AGENT_VSOCK).addTo(config);
    }
    config.putObject("rng").put("src", equipment.rngSource());
    if (machine.shape().getPluggable()) {
      config.putObject("balloon").put("size", equipment.balloonBytes());
    }
    if (equipment.hardware().getWatchdog()) {
      config.put("watchdog", true);
    }
    // Not a socket: a client that dies with output unread ends that port until the next reboot.
    config.putObject("serial").put("mode", "Pty");
    config.putObject("console").put("mode", "Pty");
    return config.put("pvpanic", true);
  }

  private static void describeCpus(Machine machine, ObjectNode cpus) {
    cpus.put("boot_vcpus", machine.cpus()).put("max_vcpus", machine.shape().getMaxCpus());
    machine
        .equipment()
        .topology()
        .ifPresent(
            topology ->
                cpus.putObject("topology")
                    .put("threads_per_core", topology.getThreads())
                    .put("cores_per_die", topology.getCores())
                    .put("dies_per_package", 1)
                    .put("packages", topology.getSockets()));
  }

  private static void describeMemory(Machine machine, ObjectNode memory) {
    Hardware hardware = machine.equipment().hardware();
    List<MemoryZone> zones = machine.equipment().zones();
    if (machine.memoryRoomBytes() > 0) {
      memory.put("hotplug_method", "VirtioMem");
    }
    if (zones.isEmpty()) {
      describeRegion(
          memory,
          hardware,
          machine.shape().getBootMemoryBytes(),
          machine.memoryRoomBytes(),
          machine.pluggedBytes());
      return;
    }
    ArrayNode described = memory.put("size", 0).putArray("zones");
    for (MemoryZone zone : zones) {
      ObjectNode region = described.addObject().put("id", zone.getId());
      long bootBytes = machine.bootBytes(zone);
      describeRegion(
          region, hardware, bootBytes, Shapes.roomOf(zone, bootBytes), machine.pluggedBytes(zone));
      if (zone.hasHostNumaNode()) {
        region.put("host_numa_node", zone.getHostNumaNode());
      }
    }
  }

  private static void describeRegion(
      ObjectNode region, Hardware hardware, long bootBytes, long roomBytes, long pluggedBytes) {
    region.put("size", bootBytes);
    if (roomBytes > 0) {
      region.put("hotplug_size", roomBytes);
    }
    if (pluggedBytes > 0) {
      region.put("hotplugged_size", pluggedBytes);
    }
    if (hardware.getSharedMemory()) {
      region.put("shared", true);
    }
    if (hardware.getHugePageBytes() > 0) {
      // Unless they are reserved, a host with too few pages kills the guest when it touches one.
      region
          .put("hugepages", true)
          .put("hugepage_size", hardware.getHugePageBytes())
          .put("reserve", true);
    }
  }

  private static void describeBoot(Machine.Boot boot, ObjectNode payload) {
    if (boot instanceof Machine.Kernel(String cmdline, boolean hasInitrd)) {
      payload.put("kernel", Machine.KERNEL).put("cmdline", cmdline);
      if (hasInitrd) {
        payload.put("initramfs", Machine.INITRD);
      }
    } else {
      payload.put("firmware", Machine.FIRMWARE);
    }
  }
}
