package dev.drover.websocket;

import static dev.drover.websocket.testing.Client.status;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.transport.testing.TestAuthority;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.AttachOpen;
import dev.drover.websocket.access.ConsoleGrant;
import dev.drover.websocket.testing.Client;
import io.grpc.util.AdvancedTlsX509KeyManager;
import io.grpc.util.AdvancedTlsX509TrustManager;
import java.io.IOException;
import java.net.http.HttpClient;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.List;
import javax.net.ssl.KeyManager;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class AccessTest {
  private static final String WEB = "/vms/web/console";
  private static final String OTHER_SITE = "https://other.example";
  private static final Identity ADMIN = new Identity(Identity.Kind.CLIENT, "admin");
  private static final Instant LATER = Instant.parse("2100-01-01T00:00:00Z");
  private static final String TOKEN = TestServer.token("id-web", LATER, false);

  @RegisterExtension final TestServer server = new TestServer();

  @Test
  void withNoCredentialNoVmIsLookedUp() throws IOException {
    server.start(Scope.CLUSTER, false);
    assertThat(status(server.url(WEB))).isEqualTo(401);
    assertThat(status(server.url("/vms/nobody/console"))).isEqualTo(401);
    assertThat(server.consoles.opens).isEmpty();
  }

  @Test
  void aTokenOpensItsVmByNameOrIdFromAnyPage() throws IOException {
    server.start(Scope.HOST, false);
    assertThat(status(server.url(WEB + "?token=" + TOKEN), "Origin", OTHER_SITE)).isEqualTo(101);
    assertThat(status(server.url("/vms/id-web/console"), "Authorization", "Bearer " + TOKEN))
        .isEqualTo(101);
  }

  @Test
  void aTokenTellsNothingOfOtherVms() throws IOException {
    server.start(Scope.CLUSTER, false);
    assertThat(status(server.url("/vms/db/console?token=" + TOKEN))).isEqualTo(403);
    assertThat(status(server.url("/vms/nobody/console?token=" + TOKEN))).isEqualTo(403);
    assertThat(server.consoles.opens).map(AttachOpen::getVm).containsOnly("id-web");
  }

  @Test
  void anExpiredAlteredOrForeignTokenIsRefusedEvenWhereNoneIsNeeded() throws IOException {
    server.start(Scope.CLUSTER, true);
    assertThat(
            List.of(
                TestServer.token("id-web", Instant.now(), false),
                TestServer.token("id-web", LATER, true).replace(".ro.", ".rw."),
                TestServer.token("id-db", LATER, false).replace("id-db", "id-web"),
                new ConsoleGrant("id-web", LATER, false).sign(Keys.generate().getPrivate()),
                TOKEN.substring(0, TOKEN.length() - 86) + "A".repeat(86),
                TOKEN.substring(0, TOKEN.length() - 1),
                ""))
        .allSatisfy(
            token -> assertThat(status(server.url(WEB + "?token=" + token))).isEqualTo(401));
  }

  @Test
  void aReadOnlyTokenWatchesAndCannotType() throws Exception {
    server.start(Scope.CLUSTER, false);
    String token = TestServer.token("id-web", LATER, true);
    try (Client client = server.connect(WEB + "?read_only=false&token=" + token)) {
      client.type("reboot\n");
      client.say("{\"type\":\"reset_session\"}");
      assertThat(List.of(client.nextText(), client.nextText()))
          .allMatch(text -> text.contains("read-only"));
    }
    assertThat(server.consoles.opens).allMatch(AttachOpen::getReadOnly);
    assertThat(server.consoles.requests).isEmpty();
  }

  @Test
  void anAnonymousConsoleIsOutOfReachOfOtherPages() throws IOException {
    server.start(Scope.CLUSTER, true);
    assertThat(status(server.url(WEB))).isEqualTo(101);
    assertThat(status(server.url(WEB), "Origin", "http://" + server.address())).isEqualTo(101);
    assertThat(List.of(OTHER_SITE, "null", "http://127.0.0.1:1"))
        .allSatisfy(origin -> assertThat(status(server.url(WEB), "Origin", origin)).isEqualTo(403));
    for (String rebound : List.of("other.example:8890", "127.0.0.1.other.example", "")) {
      assertThat(RawClient.ask(server.address(), RawClient.upgrade(WEB, rebound)))
          .startsWith("HTTP/1.1 403");
    }
  }

  @Test
  void anonymousIsRefusedOffLoopback() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> WebSettings.parse("0.0.0.0:8890", true))
        .withMessageContaining("loopback");
  }

  @Test
  void theControlPlaneTakesAClientCertificateAndNoOtherKind() throws Exception {
    server.start(Scope.CLUSTER, false);
    try (HttpClient admin = presenting(TestServer.AUTHORITY.issue(ADMIN));
        HttpClient host = presenting(TestServer.AUTHORITY.issue(Identity.host("one")));
        HttpClient stranger = presenting(new TestAuthority().issue(ADMIN))) {
      assertThat(status(admin, secure(WEB))).isEqualTo(101);
      assertThat(status(admin, secure(WEB), "Origin", OTHER_SITE)).isEqualTo(403);
      assertThat(status(host, secure(WEB))).isEqualTo(403);
      assertThatThrownBy(() -> new Client(stranger, secure(WEB)))
          .hasCauseInstanceOf(IOException.class);
      List.of(admin, host, stranger).forEach(HttpClient::shutdownNow);
    }
  }

  @Test
  void aHostTakesATokenOverTlsButNoCertificate() throws Exception {
    server.start(Scope.HOST, false);
    try (HttpClient admin = presenting(TestServer.AUTHORITY.issue(ADMIN))) {
      assertThat(status(admin, secure(WEB))).isEqualTo(401);
      try (var client = new Client(admin, secure(WEB + "?token=" + TOKEN))) {
        String paste = "0123456789".repeat(20_000);
        client.type(paste);
        client.awaitOutput(paste);
      }
      admin.shutdownNow();
    }
  }

  private String secure(String path) {
    return "wss://" + server.address() + path;
  }

  /** The server's chain is checked, but not its name, which is no address. */
  private static HttpClient presenting(Credentials credentials)
      throws GeneralSecurityException, IOException {
    var keys = new AdvancedTlsX509KeyManager();
    keys.updateIdentityCredentials(
        new X509Certificate[] {credentials.certificate()}, credentials.key());
    AdvancedTlsX509TrustManager trust =
        AdvancedTlsX509TrustManager.newBuilder()
            .setVerification(AdvancedTlsX509TrustManager.Verification.CERTIFICATE_ONLY_VERIFICATION)
            .build();
    trust.updateTrustCredentials(new X509Certificate[] {TestServer.AUTHORITY.certificate()});
    SSLContext tls = SSLContext.getInstance("TLS");
    tls.init(new KeyManager[] {keys}, new TrustManager[] {trust}, null);
    return HttpClient.newBuilder().proxy(HttpClient.Builder.NO_PROXY).sslContext(tls).build();
  }
}
