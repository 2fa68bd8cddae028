package dev.drover.control.vms;

import com.google.common.collect.Sets;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Restoration;
import dev.drover.agent.v1.VmReport;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.networks.Leases;
import dev.drover.control.networks.Networks;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Transaction;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Scheduling;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;

/** Puts VMs on hosts and takes them off, each in the same write as what it holds. */
public final class Placements {
  private final Hosts hosts;
  private final HostLinks links;
  private final Leases leases;

  public Placements(Hosts hosts, HostLinks links, Leases leases) {
    this.hosts = hosts;
    this.links = links;
    this.leases = leases;
  }

  /** Returns a VM that has no host either placed on one, or pending with the reason. */
  VmRecord place(Transaction tx, VmRecord record) {
    Vm vm = record.getVm();
    SnapshotContent snapshot = record.getRestoration().getContent();
    Demand demand =
        Demand.toCreate(vm, record.getPinnedHostId())
            .resuming(snapshot)
            .carrying(Networks.of(tx, Holdings.nicsOf(record)))
            .booting(record.getFilesList());
    Decision decision = hosts.reserve(tx, demand, vm.getName());
    if (decision.host().isEmpty()) {
      Scheduling.Builder why = decision.explanation().toBuilder();
      if (snapshot.hasMemory() && decision.metUnlikeHost()) {
        why.setSummary(why.getSummary() + " (with --cold, any driver and CPU will do)");
      }
      return VmRecords.pending(record, why.build());
    }
    VmRecord placed =
        VmRecords.placed(record, decision.host().get(), tx.nextEpoch(), decision.explanation());
    hosts.addVm(tx, placed.getVm());
    leases.announce(tx, Holdings.nicsOf(placed));
    assign(tx, placed);
    return placed;
  }

  /** Moves a VM's placement to a host that holds room for it, and has taken it over. */
  public void move(
      Transaction tx,
      VmRecord record,
      Host destination,
      long epoch,
      Scheduling why,
      VmReport report) {
    Host source = tx.hosts().get(record.getVm().getHostId());
    VmRecord moved =
        VmRecords.moved(
            VmRecords.leaving(record, source, destination), destination, epoch, why, report);
    hosts.removeVm(tx, record.getVm());
    hosts.addVm(tx, moved.getVm());
    assign(tx, tx.vms().save(moved, moved.getVm().getScheduling().getSummary()));
  }

  /** Counts a host that is one end of a migration among the members of the VM's networks. */
  public void expect(Transaction tx, String hostId, Assignment vm) {
    tx.afterCommit(() -> links.follow(hostId, vm.getNetworksList()));
    announce(tx, vm);
  }

  /** Has the hosts on a VM's networks told again who is on them. */
  public void announce(Transaction tx, Assignment vm) {
    leases.announce(tx, Devices.nicsOf(vm.getSpec()).stream().map(Device::getNet).toList());
  }

  /** Forgets a VM of which no host has anything. */
  void remove(Transaction tx, VmRecord record) {
    if (!record.getVm().getHostId().isEmpty()) {
      releaseRoomBeyond(tx, record, Rooms.of(record.getVm().getSpec()));
      hosts.removeVm(tx, record.getVm());
    }
    leases.release(tx, Holdings.nicsOf(record));
    tx.vms().delete(record, "deleted");
  }

  /** Holds the room that a restore or a change adds to a VM, if its host suits the outcome. */
  public Decision reserveGrowth(Transaction tx, VmRecord record, VmRecord next) {
    Restoration restoration = next.getRestoration();
    Demand demand =
        Demand.of(
                Rooms.minus(Holdings.roomOf(next), Holdings.roomOf(record)),
                record.getVm().getHostId())
            .resuming(restoration.getContent())
            .needing(Capabilities.neededBy(restoration.getSpec()))
            .carrying(Networks.of(tx, Holdings.nicsOf(next)));
    return hosts.reserve(tx, demand, record.getVm().getName());
  }

  /** Gives back the room and leases that a VM holds, and that it does not need as {@code next}. */
  void releaseBeyond(Transaction tx, VmRecord record, VmRecord next) {
    releaseRoomBeyond(tx, record, Holdings.roomOf(next));
    leases.release(tx, Sets.difference(Holdings.nicsOf(record), Holdings.nicsOf(next)));
  }

  /** Sends a VM's assignment to its host, once this write is durable. */
  public void assign(Transaction tx, VmRecord record) {
    Assignment assignment = Assignments.of(tx, record);
    tx.afterCommit(() -> links.send(record.getVm().getHostId(), assignment));
  }

  private void releaseRoomBeyond(Transaction tx, VmRecord record, Room needed) {
    Host host = tx.hosts().get(record.getVm().getHostId());
    Room spare = Rooms.countedOn(host, Rooms.minus(Holdings.roomOf(record), needed));
    if (!spare.equals(Room.getDefaultInstance())) {
      hosts.release(tx, host.getId(), spare, record.getVm().getName());
    }
  }
}
