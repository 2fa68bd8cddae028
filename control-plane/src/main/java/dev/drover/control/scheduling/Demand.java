package dev.drover.control.scheduling;

import com.google.common.collect.Sets;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Network;
import dev.drover.v1.Placement;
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
  private Map<String, String> preferredLabels = Map.of();
  private Placement.Strategy strategy = Placement.Strategy.STRATEGY_UNSPECIFIED;
  private boolean newcomer;
  private Resident resident = Resident.NOBODY;
  private Cargo cargo = Cargo.NONE;
  private List<Bond> bonds = List.of();
  private BlobHolders holders = BlobHolders.NONE;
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
  public static Demand toCreate(Vm vm, String hostId) {
    VmSpec spec = vm.getSpec();
    return of(Rooms.of(spec), hostId)
        .labelled(spec.getPlacement().getHostSelectorMap())
        .running(spec.getPlacement().getDriver(), "")
        .needing(Capabilities.neededBy(spec))
        .with(
            next -> {
              next.newcomer = true;
              next.resident = Resident.of(vm);
              next.preferredLabels = spec.getPlacement().getPreferredHostSelectorMap();
              next.strategy = spec.getPlacement().getStrategy();
            });
  }

  /** The demand of a live VM, whose state only the same kind of VMM and CPU can go on from. */
  public static Demand toMove(Vm vm, Host source, String hostId) {
    // A host that has changed its driver no longer tells the version of the VM's.
    String version = source.getDriver() == vm.getDriver() ? source.getVmmVersion() : "";
    return toCreate(vm, hostId)
        .running(vm.getDriver(), version)
        .with(next -> next.cpu = source.getCpu());
  }

  /** Adds a snapshot's files, and what its memory needs if it has some. */
  public Demand resuming(SnapshotContent content) {
    SavedMemory memory = content.getMemory();
    Demand loaded = with(next -> next.cargo = cargo.withSnapshot(content.getFilesList()));
    return content.hasMemory()
        ? loaded
            .running(memory.getDriver(), memory.getVmmVersion())
            .with(next -> next.cpu = memory.getCpu())
        : loaded;
  }

  /** Adds the files of the VM's image. */
  public Demand booting(List<ImageFile> files) {
    return with(next -> next.cargo = cargo.withImage(files));
  }

  public Demand avoiding(Collection<String> hostIds) {
    return with(
        next ->
            next.avoidedHostIds = Sets.union(avoidedHostIds, Set.copyOf(hostIds)).immutableCopy());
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

  /** Adds what only the fleet knows. The result is good until the fleet next changes. */
  Demand situated(List<Bond> bearing, BlobHolders blobs, boolean packByDefault) {
    return with(
        next -> {
          next.bonds = bearing;
          next.holders = blobs;
          if (packByDefault && strategy == Placement.Strategy.STRATEGY_UNSPECIFIED) {
            next.strategy = Placement.Strategy.PACK;
          }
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

  Map<String, String> preferredLabels() {
    return preferredLabels;
  }

  boolean packs() {
    return strategy == Placement.Strategy.PACK;
  }

  /** Returns whether a VM would come to the host, and not just grow on it. */
  public boolean isNewcomer() {
    return newcomer;
  }

  public Resident resident() {
    return resident;
  }

  Cargo cargo() {
    return cargo;
  }

  List<Bond> bonds() {
    return bonds;
  }

  BlobHolders holders() {
    return holders;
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
    next.preferredLabels = preferredLabels;
    next.strategy = strategy;
    next.newcomer = newcomer;
    next.resident = resident;
    next.cargo = cargo;
    next.bonds = bonds;
    next.holders = holders;
    next.driver = driver;
    next.vmmVersion = vmmVersion;
    next.cpu = cpu;
    next.capabilities = capabilities;
    next.mtu = mtu;
    change.accept(next);
    return next;
  }
}
