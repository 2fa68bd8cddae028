package dev.drover.websocket;

import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.testing.TestAuthority;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.websocket.access.ConsoleGrant;
import dev.drover.websocket.testing.Client;
import java.io.IOException;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** A real server on loopback, in front of fake consoles. */
final class TestServer implements AfterEachCallback {
  static final TestAuthority AUTHORITY = new TestAuthority();

  /** A second entry in the trust bundle, whose key the tests have. */
  private static final Credentials SIGNER = AUTHORITY.issue(Identity.host("signer"));

  final FakeConsoles consoles = new FakeConsoles();

  private ConsoleServer server;

  static String token(String vmId, Instant expiry, boolean readOnly) {
    return new ConsoleGrant(vmId, expiry, readOnly).sign(SIGNER.key());
  }

  void start(Scope scope, boolean anonymous) throws IOException {
    start(new WebSettings(new Address("127.0.0.1", 0), anonymous), scope, TimeScale.NORMAL);
  }

  void start(WebSettings settings, Scope scope, TimeScale scale) throws IOException {
    Credentials own = AUTHORITY.issue(Identity.CONTROL);
    List<X509Certificate> trusted = List.of(AUTHORITY.certificate(), SIGNER.certificate());
    server =
        new ConsoleServer(
            settings,
            scope,
            new Credentials(own.certificate(), own.key(), trusted),
            ConsoleServer.attaching(consoles::serve),
            scale);
  }

  Address address() {
    return server.address();
  }

  String url(String path) {
    return "ws://" + address() + path;
  }

  /** Returns a client that has had the first frame and the history. */
  Client connect(String path) throws InterruptedException {
    var client = new Client(url(path));
    var _ = client.nextText();
    client.awaitOutput(FakeConsoles.HISTORY);
    return client;
  }

  void stop() {
    if (server != null) {
      server.close();
      server = null;
    }
  }

  @Override
  public void afterEach(ExtensionContext context) {
    consoles.resumed.countDown();
    stop();
  }
}
