package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import com.google.rpc.Status;
import dev.drover.agent.v1.Order;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;

/** Turns what clients ask of VMs that exist into orders and operations. */
public final class VmChanges {
  private final Placements placements;
  private final VmCreates creates;

  public VmChanges(Placements placements, VmCreates creates) {
    this.placements = placements;
    this.creates = creates;
  }

  /** Returns the VM that a change is for, if the caller's etag still holds. */
  public static VmRecord target(Transaction tx, String reference, String etag) {
    VmRecord record = tx.vms().resolve(reference);
    tx.vms().requireEtag(record.getVm().getName(), record.getVm().getEtag(), etag);
    return record;
  }

  /**
   * Likewise, and fails unless the VM is idle, its state allows the command, and its host answers.
   */
  public static VmRecord readyTarget(
      Transaction tx, String reference, String etag, Command command) {
    VmRecord record = target(tx, reference, etag);
    Refusals.requireIdle(tx, record);
    if (command.judge(record.getVm()) == Command.Verdict.REFUSE) {
      throw command.refusal(record.getVm());
    }
    Hosts.requireReachable(tx.hosts().get(record.getVm().getHostId()));
    return record;
  }

  public Operation order(Transaction tx, VmRecord record, Command command, String requestId) {
    Vm vm = record.getVm();
    if (vm.getOperationId().isEmpty()
        ? command.kind() != Operation.Kind.DELETE_VM
        : !command.replacesOperationOf(record)) {
      Refusals.requireIdle(tx, record);
    }
    tx.hosts().find(vm.getHostId()).ifPresent(Hosts::requireReachable);
    Operation.Builder operation = Operations.draft(command.kind(), vm, requestId);
    return switch (command.judge(vm)) {
      case REFUSE -> throw command.refusal(vm);
      case NOTHING_TO_DO ->
          Operations.succeed(tx, operation.setVm(vm), "already " + Narration.of(vm.getState()));
      case ORDER ->
          vm.getState() == Vm.State.PENDING
              ? deletePending(tx, record, operation)
              : giveOrder(tx, record, command.order(), operation);
    };
  }

  /** Has a running create or clone undo its work. It ends as cancelled once the VM is gone. */
  public void cancelCreate(Transaction tx, Operation operation) {
    VmRecord record = tx.vms().get(operation.getTargetId());
    String message = "the creation of VM '%s' was cancelled".formatted(operation.getTargetName());
    var why = new DroverException(OPERATION_CANCELLED, message);
    if (VmRecords.awaitsImage(record)) {
      creates.abandon(tx, operation, why);
    } else if (!record.hasCreateError()) {
      undoCreate(tx, record, why.toStatus());
    }
  }

  void undoCreate(Transaction tx, VmRecord record, Status error) {
    VmRecord undoing = VmRecords.undoing(record, error);
    placements.assign(tx, tx.vms().save(undoing, "deleting: " + error.getMessage()));
    describeOperation(tx, undoing, tx.hosts().get(record.getVm().getHostId()));
  }

  /** Has the operation that awaits a VM's host say whether that host is working, or away. */
  public static void describeOperation(Transaction tx, VmRecord record, Host host) {
    if (VmRecords.awaitsOrder(record)) {
      Operation operation = tx.operations().get(record.getVm().getOperationId());
      String message =
          host.getState() == Host.State.READY
              ? Narration.activity(operation.getKind(), record)
              : Narration.waitingFor(host.getName());
      Operations.say(tx, operation.getId(), message);
    }
  }

  private Operation deletePending(Transaction tx, VmRecord record, Operation.Builder operation) {
    if (VmRecords.awaitsImage(record)) {
      Operation create = tx.operations().get(record.getVm().getOperationId());
      creates.abandon(tx, create, replacedBy(operation));
    } else {
      placements.remove(tx, record);
    }
    return Operations.succeed(tx, operation, "deleted");
  }

  /** Stores and sends an order that has been checked, in the place of any that the VM awaits. */
  public Operation giveOrder(
      Transaction tx, VmRecord record, Order order, Operation.Builder operation) {
    String activity = Narration.activity(operation.getKind(), record);
    VmRecord ordered = tx.vms().save(VmRecords.ordered(record, order, operation.getId()), activity);
    placements.assign(tx, ordered);
    if (VmRecords.awaitsOrder(record)) {
      Operation replaced = tx.operations().get(record.getVm().getOperationId());

      Operations.fail(
          tx, replaced.toBuilder().setVm(ordered.getVm()), replacedBy(operation).toStatus());
    }
    return Operations.save(tx, operation.setMessage(activity));
  }

  private static DroverException replacedBy(Operation.Builder operation) {
    return new DroverException(OPERATION_CANCELLED, "replaced by " + operation.getName());
  }
}
