package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.WRONG_STATE;

import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;

/** Why a VM cannot be changed now, and what to do about it. */
public final class Refusals {
  private Refusals() {}

  /** Refuses to {@code verb} a VM because of its state. */
  public static DroverException wrongState(Vm vm, String verb) {
    String wayOut =
        switch (vm.getState()) {
          case PENDING ->
              "wait for %s, or delete it (%s)"
                  .formatted(
                      vm.getOperationId().isEmpty() ? "room" : "its image", vm.getStateReason());
          case STOPPED, CRASHED -> "start it first";
          case PAUSED -> "resume it first";
          case FAILED -> "start it to try again, or delete it (%s)".formatted(vm.getStateReason());
          default -> "try again when that is over";
        };
    return wrongState(vm, verb, wayOut);
  }

  static DroverException wrongState(Vm vm, String verb, String wayOut) {
    return new DroverException(
        WRONG_STATE,
        "cannot %s VM '%s', which is %s; %s"
            .formatted(verb, vm.getName(), Narration.of(vm.getState()), wayOut));
  }

  /** Fails if an operation is changing the VM, or if all that is left is to delete it. */
  public static void requireIdle(Transaction tx, VmRecord record) {
    Vm vm = record.getVm();
    if (!vm.getOperationId().isEmpty()) {
      throw inProgress(tx.operations().get(vm.getOperationId()));
    }
    if (record.hasRestoration() && !vm.getHostId().isEmpty()) {
      throw new DroverException(
          WRONG_STATE,
          "the deletion of VM '%s' failed in the middle of a restore; delete it again"
              .formatted(vm.getName()));
    }
  }

  private static DroverException inProgress(Operation operation) {
    return new DroverException(
        OPERATION_IN_PROGRESS,
        "VM '%s' is being changed by operation %s; wait for it with 'drover operation wait %s'"
            .formatted(operation.getTargetName(), operation.getName(), operation.getId()));
  }
}
