package dev.drover.control.vms;

import dev.drover.agent.v1.VmReport;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Host;
import dev.drover.v1.Vm;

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
    Demand demand = Demand.toCreate(vm.getSpec(), record.getPinnedHostId());
    Decision decision = hosts.reserve(tx, demand, vm.getName());
    if (decision.host().isEmpty()) {
      return VmRecords.pending(record, decision.explanation());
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
      hosts.removeVm(tx, record.getVm());
    }
    tx.vms().delete(record, "deleted");
  }

  /** Sends a VM's assignment to its host, once this write is durable. */
  public void assign(Transaction tx, VmRecord record) {
    tx.afterCommit(() -> links.send(record.getVm().getHostId(), VmRecords.assignmentOf(record)));
  }
}
