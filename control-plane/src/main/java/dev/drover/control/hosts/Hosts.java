package dev.drover.control.hosts;

import java.util.Map;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Peer;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Fleet;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import java.util.List;
import java.util.Optional;

/**
 * The only writer of hosts, which keeps the scheduler's index equal to the table.
 *
 * <p>Only the store's writer touches the index, and a write that is not kept is undone in it. So a
 * choice and its reservation are one step, and no race can overbook a host.
 */
public final class Hosts {
  private final Fleet fleet;

  public Hosts(Store store, HostLinks links) {
    fleet = new Fleet(links::isConnected);
    store.read(tx -> tx.hosts().all()).forEach(fleet::put);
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

  @CanIgnoreReturnValue
  public Host save(Transaction tx, Host host, String message) {
    Optional<Host> before = fleet.find(host.getId());
    Host saved = tx.hosts().save(host, message);
    fleet.put(saved);
    tx.onRollback(() -> before.ifPresentOrElse(fleet::put, () -> fleet.remove(host.getId())));
    return saved;
  }

  /** Chooses a host, and holds nothing. Only the store's writer may call this. */
public Decision choose(Demand demand) { return fleet.choose(demand); }

/** Says all that speaks against a host. Only the store's writer may call this. */
public Map<String, String> objections(Host host, Demand demand) { return fleet.objections(host, demand); }

/** Chooses a host for a VM and, if one fits, holds room on it. */
  public Decision reserve(Transaction tx, Demand demand, String vmName) {
    Decision decision = fleet.choose(demand);
    decision
        .host()
        .filter(_ -> !demand.room().equals(Room.getDefaultInstance()))
        .map(host -> host.toBuilder().setAllocated(Rooms.plus(host.getAllocated(), demand.room())))
        .ifPresent(host -> save(tx, host.build(), "holds room for " + vmName));
    return decision;
  }

  /** Gives back room that was held for a VM that never came, or that needs less. */
  public void release(Transaction tx, String hostId, Room room, String vmName) {
    save(tx, without(room, tx.hosts().get(hostId)).build(), "released the room for " + vmName);
  }

  /** Counts a VM as placed on its host, where room is held for it already. */
  public void addVm(Transaction tx, Vm vm) {
    Host host = tx.hosts().get(vm.getHostId());
    List<String> strays =
        host.getStrayVmIdsList().stream().filter(id -> !id.equals(vm.getId())).toList();
    Host.Builder next = host.toBuilder().setVmCount(host.getVmCount() + 1);
    save(tx, next.clearStrayVmIds().addAllStrayVmIds(strays).build(), "took " + vm.getName());
  }

  /** Takes a VM off its host, and frees its room. */
  public void removeVm(Transaction tx, Vm vm) {
    Host host = tx.hosts().get(vm.getHostId());
    Host next = without(Rooms.of(vm.getSpec()), host).setVmCount(host.getVmCount() - 1).build();
    save(tx, next, "no longer has " + vm.getName());
  }

  private static Host.Builder without(Room room, Host host) {
    return host.toBuilder().setAllocated(Rooms.minus(host.getAllocated(), room));
  }
}
