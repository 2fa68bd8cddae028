package dev.drover.control.vms;

import dev.drover.agent.v1.VmReport;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Scheduling;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;

/** Puts VMs on hosts and takes them off, each in the same write as the room that it holds. */
public final class Placements {
  private final Hosts hosts;
  private final HostLinks links;

  public Placements(Hosts hosts, HostLinks links) {
    this.hosts = hosts;
    this.links = links;
  }

  /** Returns a VM that has no host either placed on one, or pending with the reason. */
  VmRecord place(Transaction tx, VmRecord record) {
    Vm vm = record.getVm();
    SnapshotContent snapshot = record.getRestoration().getContent();
    Demand demand =
        Demand.toCreate(vm.getSpec(), record.getPinnedHostId())
            .resuming(snapshot)
            .preferring(tx.blobs().idsOfHostsWithAll(Digests.ownOf(snapshot)));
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
    assign(tx, placed);
    return placed;
  }

  /** Moves a VM's placement to a host that holds room for it, and has taken it over. */
  public void move(Transaction tx, VmRecord record, Host destination, long epoch, VmReport report) {
    VmRecord moved = VmRecords.moved(record, destination, epoch, report);
    hosts.removeVm(tx, record.getVm());
    hosts.addVm(tx, moved.getVm());
    assign(tx, tx.vms().save(moved, moved.getVm().getScheduling().getSummary()));
  }

  /** Forgets a VM of which no host has anything. */
  void remove(Transaction tx, VmRecord record) {
    if (!record.getVm().getHostId().isEmpty()) {
      releaseBeyond(tx, record, record.getVm().getSpec());
      hosts.removeVm(tx, record.getVm());
    }
    tx.vms().delete(record, "deleted");
  }

  /** Gives back the room that a VM holds, and does not need with this spec. */
  void releaseBeyond(Transaction tx, VmRecord record, VmSpec spec) {
    Room spare = Rooms.minus(VmRecords.roomOf(record), Rooms.of(spec));
    if (!spare.equals(Room.getDefaultInstance())) {
      hosts.release(tx, record.getVm().getHostId(), spare, record.getVm().getName());
    }
  }

  /** Sends a VM's assignment to its host, once this write is durable. */
  public void assign(Transaction tx, VmRecord record) {
    tx.afterCommit(() -> links.send(record.getVm().getHostId(), VmRecords.assignmentOf(record)));
  }
}
