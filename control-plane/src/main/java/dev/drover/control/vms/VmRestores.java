package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;

import dev.drover.agent.v1.Restoration;
import dev.drover.control.images.Bases;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Operation;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;

/**
 * Takes VMs back to snapshots. From the order to its report, a VM holds the room and the blobs of
 * both outcomes. Only a deletion may replace the order, since a later report would not tell whether
 * the host had carried it out or skipped it.
 */
public final class VmRestores {

  private final Placements placements;
  private final VmChanges changes;

  public VmRestores(Placements placements, VmChanges changes) {

    this.placements = placements;
    this.changes = changes;
  }

  /** Orders the restore of a snapshot, which must have its user-data. */
  public Operation begin(
      Transaction tx, RestoreVmRequest request, Snapshot snapshot, boolean staged) {
    VmRecord record =
        VmChanges.readyTarget(tx, request.getVm(), request.getEtag(), Command.restore());
    Vm vm = record.getVm();
    Devices.requirePortable(vm.getSpec(), "restore", vm.getName());
    checkLineage(vm, snapshot.getContent(), request.getForce(), staged);
    Restoration.Builder asked = Restorations.of(snapshot, request.getOptions()).toBuilder();
    asked.setContent(Bases.require(tx, asked.getContent()));
    Restoration restoration = Restorations.forRestore(asked.build(), record);
    VmRecord restoring = record.toBuilder().setRestoration(restoration).build();
    reserveGrowth(tx, record, restoring);
    tx.vms().pinFiles(restoring);
    return changes.giveOrder(
        tx,
        restoring,
        Command.restore().order(),
        Operations.draft(Operation.Kind.RESTORE_VM, vm, request.getRequestId()));
  }

  /** Asks the host to call a restore off. It goes on if it has touched the VM already. */
  public void cancel(Transaction tx, Operation operation) {
    VmRecord.Builder record = tx.vms().get(operation.getTargetId()).toBuilder();
    record.getOrderBuilder().setCancelled(true);
    placements.assign(tx, tx.vms().save(record.build(), "cancelling its restore"));
  }

  /** Returns the VM as its RESTORE order has left it, and frees what it no longer needs. */
  VmRecord end(Transaction tx, VmRecord record, boolean succeeded) {
    VmRecord ended = succeeded ? VmRecords.restored(record) : VmRecords.withoutRestoration(record);
    placements.releaseBeyond(tx, record, ended);
    tx.vms().pinFiles(ended);
    placements.assign(tx, ended);
    return ended;
  }

  private static void checkLineage(Vm vm, SnapshotContent content, boolean force, boolean staged) {
    if (force && !staged) {
      throw new DroverException(
          INVALID_REQUEST, "--force is only for a snapshot from a directory; leave it out");
    }
    if (!force && !Restorations.isOwn(content, vm)) {
      throw new DroverException(
          SNAPSHOT_MISMATCH,
          "the snapshot was saved from another VM than '%s'; clone it, or restore it from a directory with --force"
              .formatted(vm.getName()));
    }
  }

  private void reserveGrowth(Transaction tx, VmRecord record, VmRecord restoring) {
    Decision decision = placements.reserveGrowth(tx, record, restoring);
    if (decision.host().isEmpty()) {
      String why =
          "cannot restore VM '%s': %s"
              .formatted(record.getVm().getName(), decision.explanation().getSummary());
      throw decision.metUnlikeHost()
          ? Restorations.mismatch(why)
          : new DroverException(
              NO_HOST_FITS,
              why + "; ask for less growth, make room there, or migrate the VM first");
    }
  }
}
