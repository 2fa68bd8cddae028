package dev.drover.cli;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CloneVmResponse;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.Snapshot;
import dev.drover.v1.VmServiceGrpc;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What a signal leaves behind, in a process of its own. SIGTERM ends a JVM as Ctrl+C does. */
class SignalTest {
  @TempDir Path home;
  @TempDir Path directory;

  @Test
  void anUnfinishedDirectoryHasNoDescriptionAndIsRemoved() throws Exception {
    Path target = directory.resolve("warm");
    runUntil(
        "snapshot export warm --to-dir " + target,
        () -> Files.exists(target.resolve("snapshot.json.draft")));

    assertThat(directory).isEmptyDirectory();
  }

  @Test
  void whatWasStagedIsDeleted() throws Exception {
    runUntil("vm clone --from-dir h:/warm", () -> Files.readString(log()).contains("cloning"));

    assertThat(log()).content().contains("deleted " + FakeSnapshots.STAGED);
  }

  private void runUntil(String line, Callable<Boolean> stalled) throws Exception {
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    Process process =
        new ProcessBuilder(
                java,
                "-XX:TieredStopAtLevel=1",
                "-cp",
                System.getProperty("java.class.path"),
                Stalled.class.getName(),
                home.toString(),
                line)
            .redirectErrorStream(true)
            .redirectOutput(log().toFile())
            .start();
    try {
      eventually().atMost(Duration.ofMinutes(5)).until(() -> !process.isAlive() || stalled.call());
      assertThat(process.isAlive()).as(Files.readString(log())).isTrue();
      process.destroy();
      process.waitFor();
    } finally {
      process.destroyForcibly();
    }
  }

  private Path log() {
    return home.resolve("log");
  }

  /** Runs a command line against a server that never finishes an export or a clone. */
  static final class Stalled {
    private Stalled() {}

    public static void main(String[] arguments) throws IOException {
      var snapshots =
          new FakeSnapshots() {
            @Override
            public void exportSnapshot(
                ExportSnapshotRequest request, StreamObserver<ExportSnapshotResponse> reply) {
              reply.onNext(listing(1, "root.raw", "snapshot.json"));
            }

            @Override
            public void deleteSnapshot(
                DeleteSnapshotRequest request, StreamObserver<Snapshot> reply) {
              System.out.println("deleted " + request.getSnapshot());
              super.deleteSnapshot(request, reply);
            }
          };
      var vms =
          new VmServiceGrpc.VmServiceImplBase() {
            @Override
            public void cloneVm(CloneVmRequest request, StreamObserver<CloneVmResponse> reply) {
              System.out.println("cloning");
            }
          };
      var grpc = new InProcessGrpc();
      String server = grpc.serve(snapshots.bindService(), vms.bindService());
      var shell = new Shell(Path.of(arguments[0]), grpc.channel(server, Identity.CONTROL));
      System.out.println(shell.run(arguments[1]));
    }
  }
}
