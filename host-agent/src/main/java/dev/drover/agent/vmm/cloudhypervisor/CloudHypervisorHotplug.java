package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.v1.Device;
import dev.drover.v1.MemoryZone;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Changes a guest of Cloud Hypervisor, whose configuration shows what was asked and not what is so.
 */
record CloudHypervisorHotplug(ApiClient api) implements Hotplug {
  @Override
  public void resize(Machine from, Machine to) throws IOException {
    if (to.cpus() != from.cpus()) {
      api.put("vm.resize", body().put("desired_vcpus", to.cpus()));
    }
    if (to.equipment().zones().isEmpty() && to.pluggedBytes() != from.pluggedBytes()) {
      api.put("vm.resize", body().put("desired_ram", memoryOf(to)));
    }
    for (MemoryZone zone : to.equipment().zones()) {
      if (!from.equipment().zones().contains(zone)) {
        api.put(
            "vm.resize-zone",
            body()
                .put("id", zone.getId())
                .put("desired_ram", to.bootBytes(zone) + to.pluggedBytes(zone)));
      }
    }
    if (to.equipment().balloonBytes() != from.equipment().balloonBytes()) {
      api.put("vm.resize", body().put("desired_balloon", to.equipment().balloonBytes()));
    }
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      api.put(
          "vm.resize-disk", body().put("id", disk.name()).put("desired_size", disk.sizeBytes()));
    }
  }

  @Override
  public boolean holdsMoreMemoryThan(Machine machine) throws IOException {
    return api.get("vm.info").path("memory_actual_size").asLong() > memoryOf(machine);
  }

  /**
   * Nothing else shows them: a resize to the number that is present is the only one not put off.
   */
  @Override
  public boolean holdsMoreCpusThan(int cpus) throws IOException {
    boolean wasAsked = api.get("vm.info").at("/config/cpus/boot_vcpus").asInt() == cpus;
    return !api.tryPut("vm.resize", body().put("desired_vcpus", cpus)) || !wasAsked;
  }

  @Override
  public void plug(Machine machine, String id) throws IOException {
    Optional<Device> device = machine.equipment().device(id);
    if (device.isPresent()) {
      prepareSocket(machine, device.get());
    }
    DeviceConfig config = DeviceConfig.of(machine, id);
    api.put(config.endpoint(), config.body());
  }

  @Override
  public void unplug(String id) throws IOException {
    api.put("vm.remove-device", body().put("id", DeviceConfig.vmmIdOf(id)));
  }

  @Override
  public boolean isGone(String id) throws IOException {
    return !api.get("vm.info").path("device_tree").has(DeviceConfig.vmmIdOf(id));
  }

  /** Clears the way for a vsock device's socket, and has the guest agent reached through it. */
  static void prepareSocket(Machine machine, Device device) throws IOException {
    if (!device.hasVsock()) {
      return;
    }
    Path agent = machine.resolve(Machine.GUEST_SOCKET);
    Files.deleteIfExists(agent);
    Path socket = Path.of(device.getVsock().getSocket());
    if (socket.isAbsolute()) {
      if (UnixConnection.isAbandoned(socket)) {
        Files.delete(socket);
      }
      Files.createSymbolicLink(agent, socket);
    }
  }

  private static long memoryOf(Machine machine) {
    return machine.shape().getBootMemoryBytes() + machine.pluggedBytes();
  }

  private static ObjectNode body() {
    return ApiClient.JSON.createObjectNode();
  }
}
