package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CollectGarbageRequest;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.Garbage;
import dev.drover.v1.HostServiceGrpc;
import io.grpc.Context;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class GcCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final Script<CollectGarbageRequest, CollectGarbageResponse> collections = new Script<>();
  private final CollectGarbageResponse.Builder found = CollectGarbageResponse.newBuilder();
  private volatile boolean hadDeadline;
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    var hosts =
        new HostServiceGrpc.HostServiceImplBase() {
          @Override
          public void collectGarbage(
              CollectGarbageRequest request, StreamObserver<CollectGarbageResponse> reply) {
            hadDeadline = Context.current().getDeadline() != null;
            collections.answer(request, reply);
          }
        };
    shell = new Shell(home, grpc.channel(grpc.serve(hosts.bindService()), Identity.CONTROL));
    for (String name : List.of("a", "b")) {
      found
          .addGarbageBuilder()
          .setHost("host-1")
          .setKind(Garbage.Kind.BLOB)
          .setName(name)
          .setSizeBytes(1 << 20);
    }
  }

  @Test
  void aDryRunListsTheGarbageAndItsTotal() {
    collections.sendThenEnd(List.of(found.build()));

    Result result = shell.run("gc --dry-run");

    assertThat(result.status()).isZero();
    assertThat(result.out())
        .containsPattern("host-1 +BLOB +b +1 MiB")
        .endsWith("Would free 2 MiB.\n");
    assertThat(collections.requests().getFirst().getDryRun()).isTrue();
    assertThat(hadDeadline).isFalse();
  }

  @Test
  void aSkippedHostFailsTheCommandButNotTheList() {
    collections.sendThenEnd(List.of(found.putSkippedHosts("host-2", "not connected").build()));

    Result result = shell.run("gc --format json");

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.json().getAsJsonArray()).hasSize(2);
    assertThat(result.err()).isEqualTo("drover: skipped host-2: not connected\n");
  }
}
