package dev.drover.control.operations;

import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Message;
import com.google.rpc.Status;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.util.function.Function;

/** The stored life of an operation: RUNNING, and then SUCCEEDED, FAILED or CANCELLED for good. */
public final class Operations {
  private Operations() {}

  /** Returns a running operation on a VM, not yet stored. */
  public static Operation.Builder draft(Operation.Kind kind, Vm vm, String requestId) {
    return draft(kind, requestId).setTargetId(vm.getId()).setTargetName(vm.getName());
  }

  /** Returns a running operation that has no target yet, and is not yet stored. */
  public static Operation.Builder draft(Operation.Kind kind, String requestId) {
    String id = Ids.next();
    return Operation.newBuilder()
        .setId(id)
        .setName(Choices.format(kind) + "-" + id)
        .setKind(kind)
        .setState(Operation.State.RUNNING)
        .setRequestId(requestId);
  }

  /** Starts an operation or, if the request is a retry, returns its first one as that is now. */
  public static Operation begin(
      Store store, String requestId, Message request, Function<Transaction, Operation> start) {
    return store.write(
        tx -> {
          Operation first =
              tx.requests().once(requestId, request, Operation.parser(), () -> start.apply(tx));
          return tx.operations().get(first.getId());
        });
  }

  public static boolean isRunning(Operation operation) {
    return operation.getState() == Operation.State.RUNNING;
  }

  /** Stores an operation, with its message as the event's. */
  @CanIgnoreReturnValue
  public static Operation save(Transaction tx, Operation.Builder operation) {
    String message = operation.getTargetName() + ": " + operation.getMessage();
    return tx.operations().save(operation.build(), message);
  }

  /** Says what an operation is doing, if it is running and does not say so already. */
  public static void say(Transaction tx, String id, String message) {
    Operation operation = tx.operations().get(id);
    if (isRunning(operation) && !operation.getMessage().equals(message)) {
      save(tx, operation.toBuilder().setMessage(message));
    }
  }

  @CanIgnoreReturnValue
  public static Operation succeed(Transaction tx, Operation.Builder operation, String message) {
    return save(tx, operation.setState(Operation.State.SUCCEEDED).setMessage(message));
  }

  @CanIgnoreReturnValue
  public static Operation fail(Transaction tx, Operation.Builder operation, Status error) {
    boolean cancelled = DroverException.from(error).reason() == OPERATION_CANCELLED;
    operation.setState(cancelled ? Operation.State.CANCELLED : Operation.State.FAILED);
    return save(tx, operation.setError(error).setMessage(error.getMessage()));
  }
}
