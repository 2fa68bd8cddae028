package dev.drover.control.scheduling;

import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.Network;
import dev.drover.v1.Room;
import dev.drover.v1.SavedMemory;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

/** What a VM asks of a host. Each method that adds to it returns a new demand. */
public final class Demand {
  private final Room room;
  private final String hostId;

  // These change only in a copy that nobody has seen yet.
  private Map<String, String> labels = Map.of();
  private Set<String> avoidedHostIds = Set.of();
  private Set<String> preferredHostIds = Set.of();
  private Driver driver = Driver.DRIVER_UNSPECIFIED;
  private String vmmVersion = "";
  private CpuModel cpu = CpuModel.getDefaultInstance();
  private Set<Capability> capabilities = Set.of();
  private int mtu;

  private Demand(Room room, String hostId) {
    this.room = room;
    this.hostId = hostId;
  }

  /** The demand for room on one host or, with an empty id, on any. */
  public static Demand of(Room room, String hostId) {
    return new Demand(room, hostId);
  }

  /** The demand of a VM that has never had a host. */
  public static Demand toCreate(VmSpec spec, String hostId) {
    return of(Rooms.of(spec), hostId)
        .labelled(spec.getPlacement().getHostSelectorMap())
        .running(spec.getPlacement().getDriver(), "")
        .needing(Capabilities.neededBy(spec));
  }

  /** The demand of a live VM, whose state only the same kind of VMM can read. */
  public static Demand toMove(Vm vm, Host source, String hostId) {
    // A host that has changed its driver no longer tells the version of the VM's.
    String version = source.getDriver() == vm.getDriver() ? source.getVmmVersion() : "";
    return toCreate(vm.getSpec(), hostId).running(vm.getDriver(), version);
  }

  /** Adds what a snapshot's memory needs, if it has some. */
  public Demand resuming(SnapshotContent content) {
    SavedMemory memory = content.getMemory();
    return content.hasMemory()
        ? running(memory.getDriver(), memory.getVmmVersion())
            .with(next -> next.cpu = memory.getCpu())
        : this;
  }

  /** Puts first the hosts that have the VM's data. */
  public Demand preferring(Collection<String> hostIds) {
    return with(next -> next.preferredHostIds = Set.copyOf(hostIds));
  }

  public Demand avoiding(Collection<String> hostIds) {
    return with(next -> next.avoidedHostIds = Set.copyOf(hostIds));
  }

  public Demand needing(Set<Capability> needed) {
    return with(next -> next.capabilities = Set.copyOf(needed));
  }

  /** Adds that the host must pass the longest packets of these networks to other hosts. */
  public Demand carrying(List<Network> networks) {
    return with(
        next ->
            next.mtu =
                networks.stream()
                    .mapToInt(network -> network.getMtu() + NetworkLimits.TUNNEL_BYTES)
                    .max()
                    .orElse(0));
  }

  Demand labelled(Map<String, String> selector) {
    return with(next -> next.labels = selector);
  }

  /** An unspecified driver or an empty version means any. Only the major version counts. */
  Demand running(Driver wanted, String version) {
    return with(
        next -> {
          next.driver = wanted;
          next.vmmVersion = version;
        });
  }

  public Room room() {
    return room;
  }

  String hostId() {
    return hostId;
  }

  Map<String, String> labels() {
    return labels;
  }

  Set<String> avoidedHostIds() {
    return avoidedHostIds;
  }

  Set<String> preferredHostIds() {
    return preferredHostIds;
  }

  Driver driver() {
    return driver;
  }

  String vmmVersion() {
    return vmmVersion;
  }

  /** Returns a CPU whose vendor and features the host's must have; with no vendor for any. */
  CpuModel cpu() {
    return cpu;
  }

  Set<Capability> capabilities() {
    return capabilities;
  }

  /** Returns the least MTU of the interface by which the host reaches the others. */
  int mtu() {
    return mtu;
  }

  private Demand with(Consumer<Demand> change) {
    var next = new Demand(room, hostId);
    next.labels = labels;
    next.avoidedHostIds = avoidedHostIds;
    next.preferredHostIds = preferredHostIds;
    next.driver = driver;
    next.vmmVersion = vmmVersion;
    next.cpu = cpu;
    next.capabilities = capabilities;
    next.mtu = mtu;
    change.accept(next);
    return next;
  }
}
