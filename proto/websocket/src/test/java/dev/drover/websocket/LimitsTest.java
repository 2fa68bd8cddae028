package dev.drover.websocket;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ErrorReason;
import dev.drover.websocket.http.WebServer;
import dev.drover.websocket.testing.Client;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class LimitsTest {
  private static final WebSettings ANY_PORT = new WebSettings(new Address("127.0.0.1", 0), true);
  private static final TimeScale HURRIED = new TimeScale(0.1);
  private static final String PAGE = "GET /vms/any/terminal HTTP/1.1\r\n\r\n";
  private static final String PIECE = "x".repeat(64 << 10);

  /** Twice what the kernel's buffers can hold of a loopback connection, and more. */
  private static final int PIECES = 1024;

  @RegisterExtension final TestServer server = new TestServer();
  private final AtomicInteger sent = new AtomicInteger();

  @Test
  void aViewerThatStopsReadingStopsItsOwnStreamAndNoOther() throws Exception {
    server.start(Scope.CLUSTER, true);
    try (var stalled = RawClient.open(server.address(), "web")) {
      assertThat(stalled.next(RawClient.BINARY)).isEqualTo(FakeConsoles.HISTORY);
      var viewer = server.consoles.viewers.getFirst();
      AttachResponse piece = FakeConsoles.output(ByteString.copyFromUtf8(PIECE));
      Future<?> flood =
          inBackground(
              () -> {
                for (; sent.get() < PIECES; sent.incrementAndGet()) {
                  viewer.send(piece);
                }
                return null;
              });
      assertStalls();
      server.connect("/vms/web/console").close();
      for (int i = 0; i < PIECES; i++) {
        assertThat(stalled.next(RawClient.BINARY)).hasSameSizeAs(PIECE);
      }
      flood.get();
    }
  }

  @Test
  void aGuestThatTakesNoInputStopsTheSender() throws Exception {
    server.start(Scope.CLUSTER, true);
    String message =
        RawClient.frame(RawClient.BINARY, PIECE)
            + RawClient.frame(RawClient.FINAL | RawClient.CONTINUATION, "y");
    try (var client = RawClient.open(server.address(), "paused")) {
      Future<?> flood =
          inBackground(
              () -> {
                for (; sent.get() < PIECES; sent.incrementAndGet()) {
                  client.write(message);
                }
                return null;
              });
      assertStalls();
      server.consoles.resumed.countDown();
      flood.get();
      eventually().until(() -> server.consoles.requests.size() == PIECES);
    }
  }

  @Test
  void anIdleConsoleIsPingedAndASilentStrangerIsHungUpOn() throws IOException {
    server.start(ANY_PORT, Scope.CLUSTER, HURRIED);
    try (var idle = RawClient.open(server.address(), "web");
        var silent = new RawClient(server.address())) {
      silent.write("GET /vms/web");
      assertThat(silent.isHungUpOn()).isTrue();
      assertThat(idle.next(RawClient.PING)).isEmpty();
    }
  }

  @Test
  void connectionsOverTheLimitAreTurnedAwayUntilThereIsRoom() throws IOException {
    server.start(ANY_PORT, Scope.CLUSTER, new TimeScale(10));
    List<RawClient> clients = new ArrayList<>();
    try {
      while (clients.size() < WebServer.MAX_CONNECTIONS) {
        clients.add(RawClient.open(server.address(), "web"));
      }
      clients.add(new RawClient(server.address()));
      assertThat(clients.getLast().isHungUpOn()).isTrue();
    } finally {
      for (RawClient client : clients) {
        client.close();
      }
    }
    eventually()
        .ignoreExceptions()
        .until(() -> Client.status(server.url("/vms/web/console")) == 101);
  }

  @Test
  void aTakenAddressIsAnErrorThatNamesTheSetting() throws IOException {
    server.start(Scope.CLUSTER, true);
    var same = new WebSettings(server.address(), false);
    assertFails(
        () -> new TestServer().start(same, Scope.HOST, TimeScale.NORMAL),
        ErrorReason.IO_FAILED,
        server.address().toString(),
        "web_listen");
  }

  @Test
  void thePageNeedsNoCredentialAndMayLoadNothingFromElsewhere() throws IOException {
    server.start(Scope.CLUSTER, false);
    assertThat(RawClient.ask(server.address(), PAGE))
        .startsWith("HTTP/1.1 200")
        .contains(
            "default-src 'none'; script-src 'self';", "frame-ancestors 'none'", "no-referrer");
    assertThat(server.consoles.opens).isEmpty();
  }

  private void assertStalls() {
    var before = new AtomicInteger();
    eventually()
        .pollInterval(Duration.ofMillis(300))
        .until(() -> before.getAndSet(sent.get()) == sent.get() && sent.get() > 0);
    assertThat(sent).hasValueLessThan(PIECES);
  }
}
