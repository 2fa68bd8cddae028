package dev.drover.control.vms;

import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.VmReport;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Operation;
import dev.drover.v1.TransferProgress;
import dev.drover.v1.Vm;

/** Applies what hosts say of their VMs, and ends the operations that were waiting to hear it. */
public final class VmReports {
  private final Placements placements;
  private final VmChanges changes;
  private final VmRestores restores;
  private final OperationFeed feed;
  private final SpecReports specs;

  public VmReports(
      Placements placements, VmChanges changes, VmRestores restores, OperationFeed feed) {
    this.placements = placements;
    this.changes = changes;
    this.restores = restores;
    this.feed = feed;
    this.specs = new SpecReports(placements);
  }

  /** Applies a report, unless it is from another host or epoch than the VM's placement. */
  public void apply(Transaction tx, String hostId, VmReport report) {
    tx.vms()
        .find(report.getVmId())
        .filter(record -> record.getVm().getHostId().equals(hostId))
        .filter(record -> record.getVm().getEpoch() == report.getEpoch())
        .ifPresent(record -> apply(tx, specs.apply(tx, record, report), report));
  }

  private void apply(Transaction tx, VmRecord before, VmReport report) {
    VmRecord after = VmRecords.observed(before, report);
    boolean orderEnded =
        VmRecords.awaitsOrder(before) && report.getGeneration() == before.getGeneration();
    if (report.hasTransfer()
        && !orderEnded
        && VmRecords.awaitsOrder(before)
        && before.getOrder().getVerb() == Order.Verb.RESTORE) {
      TransferProgress progress =
          report.getTransfer().toBuilder().setHost(before.getVm().getHost()).build();
      tx.afterCommit(() -> feed.show(before.getVm().getOperationId(), progress));
    }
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
    Operation.Builder operation =
        feed.withProgress(tx.operations().get(before.getVm().getOperationId())).toBuilder();
    boolean deleting = before.getOrder().getVerb() == Order.Verb.DELETE;
    if (deleting && report.getDeleted()) {
      placements.remove(tx, before);
      end(tx, operation, before, report, "deleted");
    } else if (!deleting && report.hasOrderError() && isCreate(operation)) {
      changes.undoCreate(tx, after, report.getOrderError());
    } else if (before.getOrder().getVerb() == Order.Verb.RESTORE) {
      VmRecord ended = VmRecords.settled(restores.end(tx, after, !report.hasOrderError()));
      Vm vm =
          tx.vms()
              .save(
                  ended, report.hasOrderError() ? "was not restored" : "restored from its snapshot")
              .getVm();
      end(tx, operation.setVm(vm), before, report, Narration.of(vm.getState()));
    } else if (before.hasChange() && (!deleting || report.hasOrderError())) {
      endChange(tx, operation, before, after, report);
    } else if (!deleting || report.hasOrderError()) {
      Vm vm = tx.vms().save(VmRecords.settled(after), Narration.change(before, after)).getVm();
      end(tx, operation.setVm(vm), before, report, Narration.of(vm.getState()));
    }
  }

  /**
   * Ends a CHANGE order, or one that replaced it. The spec already is what the host has made it.
   */
  private void endChange(
      Transaction tx,
      Operation.Builder operation,
      VmRecord before,
      VmRecord after,
      VmReport report) {
    VmRecord ended = VmRecords.settled(VmRecords.withoutChange(after));
    placements.releaseBeyond(tx, after, ended);
    Vm vm = tx.vms().save(ended, Narration.change(before, after)).getVm();
    placements.assign(tx, ended);
    end(tx, operation.setVm(vm), before, report, Narration.of(vm.getState()));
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
      if (operation.hasTransfer()) {
        operation.getTransferBuilder().setDoneBytes(operation.getTransfer().getTotalBytes());
      }
      Operations.succeed(tx, operation, result);
    }
  }

  private static boolean isCreate(Operation.Builder operation) {
    return operation.getKind() == Operation.Kind.CREATE_VM
        || operation.getKind() == Operation.Kind.CLONE_VM;
  }
}
