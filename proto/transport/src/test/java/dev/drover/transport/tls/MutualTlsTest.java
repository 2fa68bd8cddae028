package dev.drover.transport.tls;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.TestAuthority;
import dev.drover.v1.ErrorReason;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.StreamObserver;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class MutualTlsTest {
  private static final String LOOPBACK = "127.0.0.1";
  private static final Identity HOST = Identity.host("h1");

  private final TestAuthority cluster = new TestAuthority();
  private final MutualTls host = new MutualTls(cluster.issue(HOST));
  private final List<Identity> callers = new CopyOnWriteArrayList<>();
  private final List<Server> servers = new ArrayList<>();

  @AfterEach
  void stopServers() {
    servers.forEach(Server::shutdownNow);
  }

  @Test
  void aServerLearnsWhoCalls() throws IOException {
    call(host, serveControl());
    assertThat(callers).containsExactly(HOST);
  }

  @Test
  void aClientWithNoCertificateIsRefused() throws IOException {
    var anonymous =
        TlsChannelCredentials.newBuilder()
            .trustManager(new ByteArrayInputStream(Keys.pem(cluster.certificate()).getBytes(UTF_8)))
            .build();
    ManagedChannel channel =
        Grpc.newChannelBuilder("dns:///" + serveControl(), anonymous)
            .overrideAuthority(Identity.CONTROL.dnsName())
            .build();
    assertNoConnection(catchThrowable(() -> call(channel)));
  }

  @Test
  void anotherClustersClientIsRefused() throws IOException {
    Credentials foreign = new TestAuthority().issue(HOST);
    var trusting =
        new MutualTls(
            new Credentials(foreign.certificate(), foreign.key(), List.of(cluster.certificate())));
    String address = serveControl();
    assertNoConnection(catchThrowable(() -> call(trusting, address)));
  }

  @Test
  void anExpiredClientIsRefusedUntilItPresentsANewCertificate() throws IOException {
    var late = new MutualTls(cluster.issue(HOST, Instant.now().minus(Duration.ofDays(3))));
    String address = serveControl();
    assertNoConnection(catchThrowable(() -> call(late, address)));
    late.present(cluster.issue(HOST));
    call(late, address);
    assertThat(callers).containsExactly(HOST);
  }

  @Test
  void anotherClustersServerIsRefused() throws IOException {
    Credentials foreign = new TestAuthority().issue(Identity.CONTROL);
    String address =
        serve(
            new Credentials(foreign.certificate(), foreign.key(), List.of(cluster.certificate())));
    assertNoConnection(catchThrowable(() -> call(host, address)));
  }

  @Test
  void aHostCannotStandInForTheControlPlane() throws IOException {
    String address = serve(cluster.issue(Identity.host("plane")));
    assertNoConnection(catchThrowable(() -> call(host, address)));
  }

  @Test
  void aMethodAdmitsOnlyItsKindOfCaller() throws IOException {
    var client = new MutualTls(cluster.issue(new Identity(Identity.Kind.CLIENT, "admin")));
    String address = serveControl();
    assertFails(
        () -> call(client, address),
        ErrorReason.NOT_PERMITTED,
        "needs a host certificate, not a client");
    assertThat(callers).isEmpty();
  }

  @Test
  void addressesThatAreMalformedOrAnotherServersArePassedOver() throws IOException {
    call(host, "no port", serve(cluster.issue(Identity.host("h2"))), serveControl());
    assertThat(callers).containsExactly(HOST);
  }

  @Test
  void anIpv6AddressIsWrittenInBrackets() throws IOException {
    // This is the IPv4 loopback address, so the test runs on a machine without IPv6 too.
    call(host, serveControl().replace(LOOPBACK, "[::ffff:7f00:1]"));
    assertThat(callers).containsExactly(HOST);
  }

  private void assertNoConnection(Throwable thrown) {
    assertThat(thrown).isInstanceOf(StatusRuntimeException.class);
    assertThat(Status.fromThrowable(thrown).getCode())
        .isIn(Status.Code.UNAVAILABLE, Status.Code.UNKNOWN);
    assertThat(callers).isEmpty();
  }

  private String serveControl() throws IOException {
    return serve(cluster.issue(Identity.CONTROL));
  }

  private String serve(Credentials credentials) throws IOException {
    var service =
        new ClusterServiceGrpc.ClusterServiceImplBase() {
          @Override
          public void locateBlob(LocateBlobRequest request, StreamObserver<Peer> observer) {
            callers.add(Caller.current());
            Calls.unary(observer, Peer::getDefaultInstance);
          }
        };
    servers.add(
        new MutualTls(credentials)
            .server(new InetSocketAddress(InetAddress.ofLiteral(LOOPBACK), 0))
            .addService(Caller.admit(service, Identity.Kind.HOST))
            .build()
            .start());
    return LOOPBACK + ":" + servers.getLast().getPort();
  }

  private static void call(MutualTls client, String... addresses) {
    call(client.channel(List.of(addresses), Identity.CONTROL));
  }

  private static void call(ManagedChannel channel) {
    try {
      var _ =
          ClusterServiceGrpc.newBlockingStub(channel)
              .locateBlob(LocateBlobRequest.getDefaultInstance());
    } finally {
      channel.shutdownNow();
    }
  }
}
