package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.DrainHostRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmMove;
import dev.drover.v1.VmServiceGrpc;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SchedulingCommandsTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final List<Object> requests = new CopyOnWriteArrayList<>();
  private Shell shell;

  private final class FakeHosts extends HostServiceGrpc.HostServiceImplBase {
    @Override
    public void labelHost(LabelHostRequest request, StreamObserver<Host> reply) {
      requests.add(request.toBuilder().clearRequestId().build());
      Calls.unary(reply, Host.newBuilder().setName(request.getHost())::build);
    }

    @Override
    public void drainHost(DrainHostRequest request, StreamObserver<Operation> reply) {
      requests.add(request.getConcurrency());
      var drain =
          FakeOperations.running(request.getHost())
              .setState(Operation.State.FAILED)
              .setError(
                  new DroverException(ErrorReason.VMS_NOT_MOVED, "db cannot move").toStatus());
      drain
          .getRelocationBuilder()
          .addMovesBuilder()
          .setVm("db")
          .setState(VmMove.State.STUCK)
          .setReason("it is tied");
      Calls.unary(reply, drain::build);
    }
  }

  private final class Updates extends VmServiceGrpc.VmServiceImplBase {
    @Override
    public void updateVm(UpdateVmRequest request, StreamObserver<Vm> reply) {
      requests.add(request.getPlacement());
      Calls.unary(reply, Vm.newBuilder().setName(request.getVm())::build);
    }
  }

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(new FakeHosts().bindService(), new Updates().bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aRuleNamesVmsAndAHostLabel() {
    assertThat(shell.run("vm update web --anti-affinity a=b,c=d@rack --strategy pack").out())
        .isEqualTo("web\n");
    var rule =
        PlacementRule.newBuilder()
            .setKind(PlacementRule.Kind.ANTI_AFFINITY)
            .putAllVmSelector(Map.of("a", "b", "c", "d"))
            .setHostLabel("rack");
    assertThat(requests)
        .containsExactly(
            Placement.newBuilder().addRules(rule).setStrategy(Placement.Strategy.PACK).build());
  }

  @Test
  void labelsAreAddedAndRemovedInOneCall() {
    assertThat(shell.run("host label one rack=a --remove old").status()).isZero();
    assertThat(requests)
        .containsExactly(
            LabelHostRequest.newBuilder()
                .setHost("one")
                .putLabels("rack", "a")
                .addRemoveLabels("old")
                .build());
  }

  @Test
  void aFailedDrainStillListsItsVms() {
    Shell.Result result = shell.run("host drain one --concurrency 4");

    assertThat(requests).containsExactly(4);
    assertThat(result.status()).isOne();
    assertThat(result.out()).containsSubsequence("db", "STUCK", "it is tied");
    assertThat(result.err()).contains("db cannot move");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "vm update web",
        "vm update web --spread rack",
        "host label one",
        "host label one rack",
        "host drain one --concurrency 0",
        "rebalance --threshold 0"
      })
  void wrongUsageAsksNothing(String line) {
    assertThat(shell.run(line).status()).isEqualTo(2);
    assertThat(requests).isEmpty();
  }
}
