package dev.drover.websocket;

import static dev.drover.websocket.RawClient.BINARY;
import static dev.drover.websocket.RawClient.CONTINUATION;
import static dev.drover.websocket.RawClient.FINAL;
import static dev.drover.websocket.RawClient.PING;
import static dev.drover.websocket.RawClient.TEXT;
import static dev.drover.websocket.RawClient.frame;
import static dev.drover.websocket.RawClient.header;
import static dev.drover.websocket.http.WebSocket.MAX_MESSAGE_BYTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.argumentSet;

import dev.drover.v1.AttachRequest;
import dev.drover.websocket.testing.Client;
import java.io.IOException;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

final class BadInputTest {
  private static final String WEB = "/vms/web/console";

  @RegisterExtension final TestServer server = new TestServer();

  @BeforeEach
  void start() throws IOException {
    server.start(Scope.CLUSTER, true);
  }

  @Test
  void anyOtherTextGetsAnErrorAndTheSocketStaysOpen() throws Exception {
    Stream<String> sizes =
        Stream.of("0", "-1", "65536", "4294967376", "1e999", "80.5", "\"80\"", "null", "[80]")
            .map("{\"type\":\"resize\",\"cols\":%s,\"rows\":24}"::formatted);
    Stream<String> others =
        Stream.of(
            "",
            "ls -l",
            "null",
            "[]",
            "{\"type\":",
            "{type:reset_session}",
            "{\"type\":\"reset_session\"} and more",
            "{\"type\":\"open\"}",
            "{\"type\":{}}",
            "{\"type\":\"resize\",\"cols\":80}",
            "{\"type\":\"resize\",\"cols\":80,\"rows\":24,\"x_pixels\":-1}",
            "[".repeat(4000),
            " ".repeat(5000));
    try (Client client = server.connect(WEB)) {
      for (String text : Stream.concat(sizes, others).toList()) {
        client.say(text);
        assertThat(client.nextText()).as(text).startsWith("{\"type\":\"error\",\"message\":\"");
      }
      client.type("still here");
      client.awaitOutput("still here");
    }
    assertThat(server.consoles.requests).singleElement().matches(AttachRequest::hasInput);
  }

  static Stream<Arguments> badFrames() {
    String half = "x".repeat(MAX_MESSAGE_BYTES / 2 + 1);
    return Stream.of(
        argumentSet("oversized", header(FINAL | BINARY, MAX_MESSAGE_BYTES + 1), 1009),
        argumentSet(
            "oversized in fragments", frame(BINARY, half) + frame(CONTINUATION, half), 1009),
        argumentSet("not masked", "\202\001x", 1002),
        argumentSet("reserved opcode", frame(FINAL | 3, ""), 1002),
        argumentSet("reserved bit", frame(FINAL | 0x40 | BINARY, "x"), 1002),
        argumentSet("continuing nothing", frame(FINAL | CONTINUATION, "x"), 1002),
        argumentSet("begun twice", frame(BINARY, "x") + frame(FINAL | BINARY, "y"), 1002),
        argumentSet("fragmented ping", frame(PING, "x"), 1002),
        argumentSet("not UTF-8", frame(FINAL | TEXT, "\377"), 1007));
  }

  @ParameterizedTest
  @MethodSource("badFrames")
  void aBadFrameEndsThatClientAlone(String bytes, int status) throws Exception {
    try (Client bystander = server.connect(WEB);
        var client = RawClient.open(server.address(), "web")) {
      assertThat(client.next(TEXT)).contains("connected");
      client.write(bytes);
      assertThat(client.next(TEXT)).contains("\"error\"");
      assertThat(client.closeStatus()).isEqualTo(status);
      assertThat(server.consoles.requests).isEmpty();
      bystander.type("unharmed");
      bystander.awaitOutput("unharmed");
    }
  }

  @Test
  void inputSentBeforeTheSocketIsOpenNeverReachesTheGuest() throws IOException {
    try (var client = new RawClient(server.address())) {
      client.write(RawClient.upgrade(WEB, "localhost") + frame(FINAL | BINARY, "reboot\n"));
      assertThat(client.head()).startsWith("HTTP/1.1 101");
      assertThat(client.closeStatus()).isEqualTo(1002);
    }
    assertThat(server.consoles.requests).isEmpty();
  }

  static Stream<Arguments> badRequests() {
    String end = " HTTP/1.1\r\nHost: localhost\r\n\r\n";
    return Stream.of(
        argumentSet("not HTTP", "hello there\r\n\r\n", 400),
        argumentSet("no such path", "GET /vms" + end, 404),
        argumentSet("outside the assets", "GET /assets/../Page.class" + end, 404),
        argumentSet("not GET", "DELETE " + WEB + end, 405),
        argumentSet("a body", "GET / HTTP/1.1\r\nContent-Length: 9\r\n\r\n", 413),
        argumentSet("a long line", "GET /" + "x".repeat(5000) + end, 414),
        argumentSet("no upgrade", "GET " + WEB + end, 426),
        argumentSet("old version", RawClient.upgrade(WEB, "localhost").replace(": 13", ": 8"), 426),
        argumentSet("no key", RawClient.upgrade(WEB, "localhost").replace("-Key", "-Lock"), 400),
        argumentSet("a broken escape", "GET /vms/%zz/console" + end, 400),
        argumentSet("a negative offset", "GET " + WEB + "?from_offset=-1" + end, 400),
        argumentSet("no such device", "GET " + WEB + "?device=usb" + end, 400),
        argumentSet("a vague flag", "GET " + WEB + "?read_only=perhaps" + end, 400));
  }

  @ParameterizedTest
  @MethodSource("badRequests")
  void aBadRequestGetsItsStatus(String request, int status) throws IOException {
    assertThat(RawClient.ask(server.address(), request)).startsWith("HTTP/1.1 " + status);
  }
}
