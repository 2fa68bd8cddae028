package dev.drover.control.vms;

import dev.drover.control.hosts.Hosts;
import dev.drover.control.records.VmRecord;
import dev.drover.control.specs.Updates;
import dev.drover.control.store.Transaction;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;

/** Changes a VM's labels, restart policy and placement, none of which needs an order. */
public final class VmUpdates {
  private final Hosts hosts;
  private final Placements placements;
  private final PendingVms pending;

  public VmUpdates(Hosts hosts, Placements placements, PendingVms pending) {
    this.hosts = hosts;
    this.placements = placements;
    this.pending = pending;
  }

  public Vm update(Transaction tx, UpdateVmRequest request) {
    VmRecord record = VmChanges.target(tx, request.getVm(), request.getEtag());
    // A restore or a migration carries a copy of the spec, and has been checked against the rules.
    Refusals.requireIdle(tx, record);
    Vm vm = record.getVm();
    Vm next = Updates.applied(vm, request);
    if (next.equals(vm)) {
      return vm;
    }
    VmRecord updated = tx.vms().save(VmRecords.updated(record, next), "updated");
    if (!vm.getHostId().isEmpty()) {
      Hosts.refuseNewBreach(
          hosts.breaches(vm, vm.getHostId()),
          hosts.breaches(next, vm.getHostId()),
          "update VM '%s'".formatted(vm.getName()));
      hosts.locate(tx, next);
      placements.assign(tx, updated);
    }
    tx.afterCommit(pending::retryNow);
    return updated.getVm();
  }
}
