package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.ListOperationsRequest;
import dev.drover.v1.ListOperationsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc.OperationServiceImplBase;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class OperationCommandTest {
  private static final Operation RUNNING =
      Operation.newBuilder().setId("op").setName("move").setState(Operation.State.RUNNING).build();
  private static final Operation SUCCEEDED =
      RUNNING.toBuilder().setState(Operation.State.SUCCEEDED).build();
  private static final Operation CANCELLED =
      RUNNING.toBuilder()
          .setState(Operation.State.CANCELLED)
          .setError(new DroverException(ErrorReason.OPERATION_CANCELLED, "called off").toStatus())
          .build();

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final Script<WatchOperationRequest, Operation> watches = new Script<>();
  private Shell shell;

  /** Has one running operation, which ends as the script says, and one that was cancelled. */
  private final class FakeOperations extends OperationServiceImplBase {
    @Override
    public void listOperations(
        ListOperationsRequest request, StreamObserver<ListOperationsResponse> reply) {
      var found = request.getRunningOnly() ? List.of(RUNNING) : List.of(RUNNING, CANCELLED);
      Calls.unary(reply, ListOperationsResponse.newBuilder().addAllOperations(found)::build);
    }

    @Override
    public void getOperation(GetOperationRequest request, StreamObserver<Operation> reply) {
      Calls.unary(reply, () -> RUNNING);
    }

    @Override
    public void cancelOperation(CancelOperationRequest request, StreamObserver<Operation> reply) {
      Calls.unary(reply, () -> RUNNING);
    }

    @Override
    public void watchOperation(WatchOperationRequest request, StreamObserver<Operation> reply) {
      watches.answer(request, reply);
    }
  }

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(new FakeOperations().bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aListShowsWhyAnOperationFailed() {
    assertThat(shell.run("operation ls").out()).containsSubsequence("CANCELLED", "called off");
    assertThat(shell.run("operation ls --running").out()).doesNotContain("CANCELLED");
  }

  @Test
  void waitSucceedsOnlyIfTheOperationDoes() {
    watches.sendThenEnd(List.of(RUNNING, SUCCEEDED));
    watches.sendThenEnd(List.of(RUNNING, CANCELLED));

    assertThat(shell.run("operation wait op")).isEqualTo(new Result(0, "op\n", ""));
    assertThat(shell.run("operation wait op")).isEqualTo(new Result(1, "", "drover: called off\n"));
  }

  @Test
  void cancelFailsIfItCameTooLate() {
    watches.sendThenEnd(List.of(CANCELLED));
    watches.sendThenEnd(List.of(SUCCEEDED));

    assertThat(shell.run("operation cancel op")).isEqualTo(new Result(0, "op\n", ""));
    assertThat(shell.run("operation cancel op"))
        .isEqualTo(new Result(1, "", "drover: move succeeded before it could be cancelled\n"));
  }

  @Test
  void cancelWithNoWaitOnlyAsks() {
    assertThat(shell.run("operation cancel op --no-wait")).isEqualTo(new Result(0, "op\n", ""));
    assertThat(watches.requests()).isEmpty();
  }
}
