package dev.drover.control.vms;

import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.VmReport;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;

/** Applies what hosts say of their VMs, and ends the operations that were waiting to hear it. */
public final class VmReports {
  private final Placements placements;
  private final VmChanges changes;

  public VmReports(Placements placements, VmChanges changes) {
    this.placements = placements;
    this.changes = changes;
  }

  /** Applies a report, unless it is from another host or epoch than the VM's placement. */
  public void apply(Transaction tx, String hostId, VmReport report) {
    tx.vms()
        .find(report.getVmId())
        .filter(record -> record.getVm().getHostId().equals(hostId))
        .filter(record -> record.getVm().getEpoch() == report.getEpoch())
        .ifPresent(record -> apply(tx, record, report));
  }

  private void apply(Transaction tx, VmRecord before, VmReport report) {
    VmRecord after = VmRecords.observed(before, report);
    boolean orderEnded =
        VmRecords.awaitsOrder(before) && report.getGeneration() == before.getGeneration();
    if (orderEnded) {
      endOrder(tx, before, after, report);
    } else if (!after.equals(before)) {
      tx.vms().save(after, Narration.change(before, after));
      if (after.getGeneration() != before.getGeneration()) {
        placements.assign(tx, after);
      }
    }
  }

  private void endOrder(Transaction tx, VmRecord before, VmRecord after, VmReport report) {
    Operation.Builder operation = tx.operations().get(before.getVm().getOperationId()).toBuilder();
    boolean deleting = before.getOrder().getVerb() == Order.Verb.DELETE;
    if (deleting && report.getDeleted()) {
      placements.remove(tx, before);
      end(tx, operation, before, report, "deleted");
    } else if (!deleting && report.hasOrderError() && isCreate(operation)) {
      changes.undoCreate(tx, after, report.getOrderError());
    } else if (!deleting || report.hasOrderError()) {
      Vm vm = tx.vms().save(VmRecords.settled(after), Narration.change(before, after)).getVm();
      end(tx, operation.setVm(vm), before, report, Narration.of(vm.getState()));
    }
  }

  private static void end(
      Transaction tx,
      Operation.Builder operation,
      VmRecord record,
      VmReport report,
      String result) {
    if (record.hasCreateError()) {
      Operations.fail(tx, operation, record.getCreateError());
    } else if (report.hasOrderError()) {
      Operations.fail(tx, operation, report.getOrderError());
    } else {
      Operations.succeed(tx, operation, result);
    }
  }

  private static boolean isCreate(Operation.Builder operation) {
    return operation.getKind() == Operation.Kind.CREATE_VM;
  }
}
