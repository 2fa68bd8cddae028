package dev.drover.control.hosts;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static java.util.stream.Collectors.toSet;

import com.google.common.collect.Sets;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Peer;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Fleet;
import dev.drover.control.scheduling.Resident;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * The only writer of hosts, which keeps the scheduler's index equal to the table.
 *
 * <p>Only the store's writer touches the index, and a write that is not kept is undone in it. So a
 * choice and its reservation are one step, and no race can overbook a host.
 */
public final class Hosts {
  private final Supplier<Fleet> emptyFleet;
  private final Fleet fleet;

  public Hosts(Store store, HostLinks links, boolean packByDefault) {
    emptyFleet = () -> new Fleet(links::isConnected, store.blobIndex()::holdersOf, packByDefault);
    fleet = store.read(this::index);
  }

  /** Returns the VMs that are on a host, or on their way to it. */
  public static List<Vm> vmsAt(Transaction tx, String hostId) {
    Stream<VmRecord> arriving =
        tx.migrations().underWay().stream()
            .filter(migration -> migration.getDestinationHostId().equals(hostId))
            .map(migration -> tx.vms().get(migration.getAssignment().getVmId()));
    return Stream.concat(tx.vms().onHost(hostId).stream(), arriving).map(VmRecord::getVm).toList();
  }

  /** Refuses a change that breaks a rule which held. One that was broken already is no reason. */
  public static void refuseNewBreach(Set<String> before, Set<String> after, String change) {
    Set<String> added = Sets.difference(after, before);
    if (!added.isEmpty()) {
      throw new DroverException(
          ErrorReason.RULE_BROKEN,
          "cannot %s, since that would break a required rule: %s; migrate the VM or change the rule first"
              .formatted(change, Collections.min(added)));
    }
  }

  /** Fails with HOST_UNREACHABLE if the host has gone silent. */
  public static void requireReachable(Host host) {
    if (host.getState() != Host.State.READY) {
      throw new DroverException(
          HOST_UNREACHABLE,
          "host '%s' is unreachable; check its agent and its network, then try again"
              .formatted(host.getName()));
    }
  }

  /** Returns what another agent needs to reach a host. */
  public static Peer asPeer(Host host) {
    return Peer.newBuilder()
        .setHostId(host.getId())
        .setName(host.getName())
        .setAddress(host.getAddress())
        .build();
  }

  /** Returns a new index of what a transaction sees, which is the caller's own. */
  public Fleet index(Transaction tx) {
    Fleet index = emptyFleet.get();
    for (Host host : tx.hosts().all()) {
      index.put(host);
      tx.vms().onHost(host.getId()).forEach(vm -> index.locate(Resident.of(vm.getVm())));
    }
    for (MigrationRecord migration : tx.migrations().underWay()) {
      Vm vm = tx.vms().get(migration.getAssignment().getVmId()).getVm();
      index.locate(Resident.of(vm).alsoOn(migration.getDestinationHostId()));
    }
    return index;
  }

  /** See {@link Fleet#choose}. Like all that follows, it is only for a write. */
  public Decision choose(Demand demand) {
    return fleet.choose(demand);
  }

  /** See {@link Fleet#awaitsConnection}. */
  public boolean awaitsConnection() {
    return fleet.awaitsConnection();
  }

  /** See {@link Fleet#breaches}. */
  public Set<String> breaches(Vm vm, String hostId) {
    return fleet.breaches(vm, hostId);
  }

  public Set<String> breachesOn(Transaction tx, String hostId) {
    return vmsAt(tx, hostId).stream().flatMap(vm -> breaches(vm, hostId).stream()).collect(toSet());
  }

  @CanIgnoreReturnValue
  public Host save(Transaction tx, Host host, String message) {
    Optional<Host> before = fleet.find(host.getId());
    Host saved = tx.hosts().save(host, message);
    fleet.put(saved);
    tx.onRollback(() -> before.ifPresentOrElse(fleet::put, () -> fleet.remove(host.getId())));
    return saved;
  }

  /** Says all that speaks against a host. Only the store's writer may call this. */
  public Map<String, String> objections(Host host, Demand demand) {
    return fleet.objections(host, demand);
  }

  /** Chooses a host for a VM and, if one fits, holds room on it. */
  public Decision reserve(Transaction tx, Demand demand, String vmName) {
    Decision decision = fleet.choose(demand);
    if (decision.host().isPresent()) {
      Host host = decision.host().get();
      if (!Rooms.countedOn(host, demand.room()).equals(Room.getDefaultInstance())) {
        save(tx, Rooms.holding(host, demand.room()), "holds room for " + vmName);
      }
      if (demand.isNewcomer()) {
        locate(tx, demand.resident().alsoOn(host.getId()));
      }
    }
    return decision;
  }

  /** Gives back room that was held for a VM that never came, or that needs less. */
  public void release(Transaction tx, String hostId, Room room, String vmName) {
    save(tx, Rooms.releasing(tx.hosts().get(hostId), room), "released the room for " + vmName);
  }

  /** Counts a VM as placed on its host, where room is held for it already. */
  public void addVm(Transaction tx, Vm vm) {
    Host host = tx.hosts().get(vm.getHostId());
    List<String> strays =
        host.getStrayVmIdsList().stream().filter(id -> !id.equals(vm.getId())).toList();
    Host.Builder next = host.toBuilder().setVmCount(host.getVmCount() + 1);
    save(tx, next.clearStrayVmIds().addAllStrayVmIds(strays).build(), "took " + vm.getName());
    locate(tx, vm);
  }

  /** Has rules see a VM as it is now, and on no other host than its own. */
  public void locate(Transaction tx, Vm vm) {
    locate(tx, Resident.of(vm));
  }

  private void locate(Transaction tx, Resident vm) {
    Resident before = fleet.locate(vm);
    tx.onRollback(() -> fleet.locate(before));
  }

  /** Takes a VM off its host, and frees its room. */
  public void removeVm(Transaction tx, Vm vm) {
    Host host = tx.hosts().get(vm.getHostId());
    Host next =
        Rooms.releasing(host, Rooms.of(vm.getSpec())).toBuilder()
            .setVmCount(host.getVmCount() - 1)
            .build();
    save(tx, next, "no longer has " + vm.getName());
    locate(tx, Resident.of(vm).gone());
  }
}
