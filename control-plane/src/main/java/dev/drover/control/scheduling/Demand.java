package dev.drover.control.scheduling;

import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.Placement;
import dev.drover.v1.Room;
import dev.drover.v1.SavedMemory;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.Collection;
import java.util.Map;
import java.util.Set;

/**
 * What a VM asks of a host.
 *
 * @param hostId the only host that will do; empty for any
 * @param avoidedHostIds hosts that will not do
 * @param driver unspecified for any
 * @param vmmVersion a version whose major number the host's VMM must share; empty for any
 * @param cpu a CPU whose vendor and features the host's must have; with no vendor for any
 * @param preferredHostIds the hosts that have the VM's data, and so come first
 */
public record Demand(
    Room room,
    Map<String, String> labels,
    String hostId,
    Set<String> avoidedHostIds,
    Driver driver,
    String vmmVersion,
    CpuModel cpu,
    Set<String> preferredHostIds) {

  /** A demand for any CPU, which prefers no host. */
  Demand(
      Room room,
      Map<String, String> labels,
      String hostId,
      Set<String> avoidedHostIds,
      Driver driver,
      String vmmVersion) {
    this(
        room,
        labels,
        hostId,
        avoidedHostIds,
        driver,
        vmmVersion,
        CpuModel.getDefaultInstance(),
        Set.of());
  }

  /** The demand of a VM that has never had a host. */
  public static Demand toCreate(VmSpec spec, String hostId) {
    Placement placement = spec.getPlacement();
    return new Demand(
        Rooms.of(spec),
        placement.getHostSelectorMap(),
        hostId,
        Set.of(),
        placement.getDriver(),
        "");
  }

  /** The demand of a live VM, whose state only the same kind of VMM can read. */
  public static Demand toMove(Vm vm, Host source, String hostId, Set<String> avoidedHostIds) {
    return new Demand(
        Rooms.of(vm.getSpec()),
        vm.getSpec().getPlacement().getHostSelectorMap(),
        hostId,
        avoidedHostIds,
        vm.getDriver(),
        // A host that has changed its driver no longer tells the version of the VM's.
        source.getDriver() == vm.getDriver() ? source.getVmmVersion() : "");
  }

  /** The demand of a VM for more room where it is. */
  public static Demand toGrow(Room growth, String hostId) {
    return new Demand(growth, Map.of(), hostId, Set.of(), Driver.DRIVER_UNSPECIFIED, "");
  }

  /** Adds what a snapshot's memory needs, if it has some. */
  public Demand resuming(SnapshotContent content) {
    SavedMemory memory = content.getMemory();
    return content.hasMemory()
        ? new Demand(
            room,
            labels,
            hostId,
            avoidedHostIds,
            memory.getDriver(),
            memory.getVmmVersion(),
            memory.getCpu(),
            preferredHostIds)
        : this;
  }

  public Demand preferring(Collection<String> hostIds) {
    return new Demand(
        room, labels, hostId, avoidedHostIds, driver, vmmVersion, cpu, Set.copyOf(hostIds));
  }
}
