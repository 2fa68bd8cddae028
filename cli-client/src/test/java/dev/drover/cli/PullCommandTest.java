package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Image;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.PullImageRequest;
import dev.drover.v1.PullProgress;
import dev.drover.v1.PullProgress.Phase;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class PullCommandTest {
  private static final Operation BEGUN =
      Operation.newBuilder()
          .setId("op")
          .setKind(Operation.Kind.PULL_IMAGE)
          .setTargetName("os")
          .setState(Operation.State.RUNNING)
          .build();
  private static final Operation DONE =
      BEGUN.toBuilder()
          .setState(Operation.State.SUCCEEDED)
          .setImage(Image.newBuilder().setName("os"))
          .build();

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final Script<PullImageRequest, Operation> pulls = new Script<>();
  private final Script<WatchOperationRequest, Operation> watches = new Script<>();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    var images =
        new ImageServiceGrpc.ImageServiceImplBase() {
          @Override
          public void pullImage(PullImageRequest request, StreamObserver<Operation> reply) {
            pulls.answer(request, reply);
          }
        };
    var operations =
        new OperationServiceGrpc.OperationServiceImplBase() {
          @Override
          public void watchOperation(
              WatchOperationRequest request, StreamObserver<Operation> reply) {
            watches.answer(request, reply);
          }
        };
    String server = grpc.serve(images.bindService(), operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aPullIsALineToAPhaseAndOutlastsARestart() {
    pulls.sendThenEnd(List.of(BEGUN));
    watches.sendThenBreak(List.of(at(Phase.DOWNLOADING, 1), at(Phase.DOWNLOADING, 2)));
    watches.sendThenEnd(List.of(at(Phase.DOWNLOADING, 3), at(Phase.CONVERTING, 4), DONE));

    Result result = shell.run("image pull r.example/os:1 --name os --label a=b");

    assertThat(result.status()).isZero();
    assertThat(result.out()).isEqualTo("os\n");
    assertThat(result.err().lines())
        .zipSatisfy(
            List.of("os: downloading layer 1 of 2", "Lost the control plane", "os: converting"),
            (line, start) -> assertThat(line).startsWith(start));
    PullImageRequest sent = pulls.requests().getFirst();
    assertThat(sent.getSource()).isEqualTo("r.example/os:1");
    assertThat(sent.getName()).isEqualTo("os");
    assertThat(sent.getLabelsMap()).containsEntry("a", "b");
  }

  @Test
  void aTerminalGetsABar() {
    pulls.sendThenEnd(List.of(at(Phase.DOWNLOADING, 1)));
    watches.sendThenEnd(List.of(at(Phase.DOWNLOADING, 5), DONE));

    assertThat(shell.runOnTerminal("image pull os").err())
        .contains("[=====               ] 1 MiB of 4 MiB", "[====================] 5 MiB")
        .doesNotContain("\n");
  }

  @Test
  void noWaitPrintsTheOperationAndFailsIfThatAlreadyHas() {
    var refusal = new DroverException(ErrorReason.DOWNLOAD_FAILED, "the registry is down");
    pulls.sendThenEnd(List.of(BEGUN));
    pulls.sendThenEnd(
        List.of(
            BEGUN.toBuilder()
                .setState(Operation.State.FAILED)
                .setError(refusal.toStatus())
                .build()));

    assertThat(shell.run("image pull os --no-wait")).isEqualTo(new Result(0, "op\n", ""));
    assertThat(shell.run("image pull os --no-wait"))
        .isEqualTo(new Result(1, "op\n", "drover: the registry is down\n"));
  }

  @Test
  void aLocalFileIsPointedToImport() {
    assertThat(shell.run("image pull " + shell.clientFile()).err()).contains("drover image import");
  }

  private static Operation at(Phase phase, long mebibytes) {
    var pull = PullProgress.newBuilder().setPhase(phase).setLayer(1).setLayerCount(2);
    return BEGUN.toBuilder()
        .setPull(pull.setDoneBytes(mebibytes << 20).setTotalBytes(4 << 20))
        .build();
  }
}
