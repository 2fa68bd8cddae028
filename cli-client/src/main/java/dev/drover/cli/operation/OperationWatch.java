package dev.drover.cli.operation;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.Reconnection;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.WatchOperationRequest;

/** Follows one operation to its end, showing its progress, through a control plane's restart. */
public final class OperationWatch {
  private final Cluster cluster;
  private final Stdio stdio;
  private Operation operation;
  private String announced = "";
  private String warned = "";

  public OperationWatch(Invocation invocation, Operation operation) {
    this.cluster = invocation.cluster();
    this.stdio = invocation.stdio();
    this.operation = operation;
  }

  /**
   * Returns the operation once it has succeeded, or throws its error. That names its target if the
   * command waits for {@code total} operations, and those are several.
   */
  public Operation awaitSuccess(int total) {
    Operation ended = awaitEnd();
    if (ended.getState() != Operation.State.SUCCEEDED) {
      DroverException failure = DroverException.from(ended.getError());
      boolean named = ended.getError().getMessage().contains("'" + ended.getTargetName() + "'");
      throw total > 1 && !named ? failure.withContext(ended.getTargetName()) : failure;
    }
    return ended;
  }

  /** Returns the operation once it has ended, in whatever way. */
  public Operation awaitEnd() {
    var service = OperationServiceGrpc.newStub(cluster.channel());
    var request = WatchOperationRequest.newBuilder().setOperation(operation.getId()).build();
    Reconnection reconnection = cluster.reconnection();
    reconnection.connected();
    while (isRunning()) {
      try (ClientStream<Operation, WatchOperationRequest> updates =
          ClientStream.open(service::watchOperation, request)) {
        while (isRunning()) {
          showProgress();
          operation = updates.expect("the operation did");
          reconnection.connected();
        }
      } catch (DroverException e) {
        reconnection.awaitRetry(e, this::announceOutage);
      }
    }
    return operation;
  }

  private boolean isRunning() {
    return operation.getState() == Operation.State.RUNNING;
  }

  private void announceOutage() {
    stdio.notice(
        "Lost the control plane; reconnecting. The work goes on: drover operation wait "
            + operation.getId());
  }

  private void showProgress() {
    String warning = operation.getMigration().getWarning();
    if (!warning.isEmpty() && !warning.equals(warned)) {
      warned = warning;
      stdio.notice("Warning: " + warning);
    }
    Progress.of(operation)
        .ifPresentOrElse(
            this::show,
            () -> stdio.status(operation.getTargetName() + ": " + operation.getMessage()));
  }

  /** Where no status line is drawn, each step gets a line. */
  private void show(Progress progress) {
    if (stdio.colours(Stdio.Stream.ERR)) {
      stdio.status(progress.step() + " " + progress.amount());
    } else if (!progress.step().equals(announced)) {
      announced = progress.step();
      stdio.notice(announced);
    }
  }
}
