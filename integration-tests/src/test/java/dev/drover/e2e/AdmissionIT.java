package dev.drover.e2e;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.ErrorReason;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.TlsChannelCredentials;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.health.v1.HealthGrpc;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(SharedCluster.class)
class AdmissionIT {
  private final Cluster cluster;

  AdmissionIT(Cluster cluster) {
    this.cluster = cluster;
  }

  @ParameterizedTest
  @ValueSource(strings = {"control", "host-1"})
  void onlyACertificateOfThisClusterOpensAConnection(String server, @TempDir Path directory)
      throws IOException {
    Identity identity =
        server.equals("control") ? Identity.CONTROL : Identity.host(cluster.host(server).getId());
    Credentials ours = cluster.credentials();
    Credentials theirs = anotherClustersAdmin(directory);
    ChannelCredentials anonymous =
        TlsChannelCredentials.newBuilder()
            .trustManager(new ByteArrayInputStream(ours.authoritiesPem().getBytes(UTF_8)))
            .build();

    assertThat(health(connect(ours, server, identity))).isEqualTo(ServingStatus.SERVING);
    assertRefused(
        Grpc.newChannelBuilder(cluster.address(server), anonymous)
            .overrideAuthority(identity.dnsName())
            .build());
    assertRefused(
        Grpc.newChannelBuilder(cluster.address(server), InsecureChannelCredentials.create())
            .build());
    // It trusts our CA, so that it is the server which refuses.
    assertRefused(
        connect(
            new Credentials(theirs.certificate(), theirs.key(), ours.authorities()),
            server,
            identity));
  }

  @Test
  void anAgentTakesNoOrdersFromAClient() {
    ManagedChannel agent =
        connect(cluster.credentials(), "host-1", Identity.host(cluster.host("host-1").getId()));
    try {
      assertFails(
          () ->
              Vms.patient(BlobServiceGrpc.newBlockingStub(agent))
                  .deleteBlobs(DeleteBlobsRequest.getDefaultInstance()),
          ErrorReason.NOT_PERMITTED,
          "control certificate");
    } finally {
      agent.shutdownNow();
    }
  }

  private ManagedChannel connect(Credentials credentials, String server, Identity identity) {
    return new MutualTls(credentials).channel(List.of(cluster.address(server)), identity);
  }

  private static Credentials anotherClustersAdmin(Path directory) throws IOException {
    Path settings = Files.writeString(directory.resolve("control.yaml"), "data_dir: data\n");
    Programs.run("drover-control", "init", "--config", settings.toString()).succeeded();
    ClientSettings admin =
        SettingsFile.read(directory.resolve("data/admin.yaml"), ClientSettings.class);
    return Credentials.fromPem(admin.certificate(), admin.key(), admin.ca());
  }

  private static void assertRefused(ManagedChannel channel) {
    assertThat(Status.fromThrowable(catchThrowable(() -> health(channel))).getCode())
        .isEqualTo(Status.Code.UNAVAILABLE);
  }

  private static ServingStatus health(ManagedChannel channel) {
    try {
      return HealthGrpc.newBlockingStub(channel)
          .withDeadlineAfter(Patience.LIMIT)
          .check(HealthCheckRequest.getDefaultInstance())
          .getStatus();
    } finally {
      channel.shutdownNow();
    }
  }
}
