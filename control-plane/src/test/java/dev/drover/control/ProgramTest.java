package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.JoinToken;
import io.grpc.Channel;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.TlsChannelCredentials;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse;
import io.grpc.health.v1.HealthGrpc;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import io.grpc.reflection.v1.ServerReflectionRequest;
import io.grpc.reflection.v1.ServerReflectionResponse;
import io.grpc.reflection.v1.ServiceResponse;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The program as an operator runs it, with real TLS on a loopback port of its own. */
final class ProgramTest {
  @TempDir Path directory;
  private final List<ManagedChannel> channels = new ArrayList<>();
  private Path config;
  private int port;
  private Process server;

  @BeforeEach
  void writeSettings() throws IOException {
    try (var free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      port = free.getLocalPort();
    }
    config =
        Files.writeString(
            directory.resolve("control.yaml"),
            "data_dir: data\nweb_listen: 127.0.0.1:0\nlisten: 127.0.0.1:" + port);
  }

  @AfterEach
  void stop() throws InterruptedException {
    channels.forEach(ManagedChannel::shutdownNow);
    if (server != null) {
      server.destroyForcibly().waitFor();
    }
  }

  @Test
  void mistakesGetOneLineAndTheirExitStatus() {
    assertExits(2, "Missing required subcommand");
    assertExits(2, "'--port'", "serve", "--port");
    assertExits(1, "no such file", "serve", "--config", directory + "/none.yaml");
    assertExits(1, "drover-control init", "serve", "--config", config.toString());
    assertExits(
        1,
        "another --client-file",
        "init",
        "--config",
        config.toString(),
        "--client-file",
        config.toString());
    init();
    assertExits(1, "already holds a cluster", "init", "--config", config.toString());
  }

  @Test
  void aNewClusterServesOnlyItsOwnCertificatesUntilSigterm() throws Exception {
    init();
    serve();
    ClientSettings file =
        SettingsFile.read(directory.resolve("data/admin.yaml"), ClientSettings.class);
    Credentials credentials = Credentials.fromPem(file.certificate(), file.key(), file.ca());
    Channel admin = connect(credentials);

    assertThat(health(admin)).isEqualTo(HealthCheckResponse.ServingStatus.SERVING);
    assertThat(services(admin)).contains("drover.v1.VmService", "drover.v1.ConsoleService");
    JoinToken token =
        HostServiceGrpc.newBlockingStub(admin)
            .createJoinToken(CreateJoinTokenRequest.getDefaultInstance());
    Channel invited = connect(JoinInvitation.parse(token.getToken()).credentials());
    assertThat(
            ClusterServiceGrpc.newBlockingStub(invited)
                .join(joining("one").build())
                .getAuthoritiesList())
        .hasSize(1);

    Credentials foreign =
        CertificateAuthority.generate(InstantSource.system())
            .issue(credentials.identity(), Duration.ofDays(1), List.of());
    assertRefused(
        connect(new Credentials(foreign.certificate(), foreign.key(), credentials.authorities())));
    var anonymous =
        TlsChannelCredentials.newBuilder().trustManager(directory.resolve("data/ca.pem").toFile());
    channels.add(Grpc.newChannelBuilderForAddress("127.0.0.1", port, anonymous.build()).build());
    assertRefused(channels.getLast());

    assertExits(1, "another drover-control", "serve", "--config", config.toString());
    for (Path path : DurableFiles.list(directory.resolve("data"))) {
      assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(path)))
          .as("%s", path)
          .endsWith("------");
    }
    server.destroy();
    assertThat(server.waitFor()).isZero();
    assertThat(Files.readAllLines(directory.resolve("log")))
        .allMatch(line -> line.contains(" INFO "));
  }

  private void init() {
    assertThat(Main.commandLine().execute("init", "--config", config.toString())).isZero();
  }

  private void serve() throws IOException {
    Path log = directory.resolve("log");
    server =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "--enable-native-access=ALL-UNNAMED",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                System.getProperty("java.class.path"),
                Main.class.getName(),
                "serve",
                "--config",
                config.toString())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    eventually(() -> assertThat(log).content().contains(" on 127.0.0.1:" + port));
  }

  private Channel connect(Credentials credentials) {
    channels.add(
        new MutualTls(credentials).channel(List.of("127.0.0.1:" + port), Identity.CONTROL));
    return channels.getLast();
  }

  private static HealthCheckResponse.ServingStatus health(Channel channel) {
    return HealthGrpc.newBlockingStub(channel)
        .check(HealthCheckRequest.getDefaultInstance())
        .getStatus();
  }

  private static List<String> services(Channel channel) {
    try (ClientStream<ServerReflectionResponse, ServerReflectionRequest> call =
        ClientStream.open(ServerReflectionGrpc.newStub(channel)::serverReflectionInfo)) {
      call.send(ServerReflectionRequest.newBuilder().setListServices("").build());
      return call.expect("the services").getListServicesResponse().getServiceList().stream()
          .map(ServiceResponse::getName)
          .toList();
    }
  }

  private static void assertRefused(Channel channel) {
    assertThatThrownBy(() -> health(channel)).hasMessageStartingWith("UNAVAILABLE");
  }

  private static void assertExits(int status, String words, String... arguments) {
    var errors = new StringWriter();
    assertThat(Main.commandLine().setErr(new PrintWriter(errors, true)).execute(arguments))
        .isEqualTo(status);
    assertThat(errors.toString()).startsWith("drover-control: ").contains(words).hasLineCount(1);
  }
}
