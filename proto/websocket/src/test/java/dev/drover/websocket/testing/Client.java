package dev.drover.websocket.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.settings.TimeScale;
import java.io.ByteArrayOutputStream;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.WebSocket;
import java.net.http.WebSocketHandshakeException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.LinkedBlockingQueue;
import org.awaitility.Awaitility;

/** The JDK's WebSocket client, with bytes as ISO 8859-1 text. */
public final class Client implements AutoCloseable {
  public static final Duration PATIENCE = TimeScale.fromEnvironment().apply(Duration.ofMinutes(1));

  private static final HttpClient PLAIN =
      HttpClient.newBuilder().proxy(HttpClient.Builder.NO_PROXY).build();

  private final BlockingQueue<String> texts = new LinkedBlockingQueue<>();
  private final ByteArrayOutputStream output = new ByteArrayOutputStream();
  private final CompletableFuture<Integer> closed = new CompletableFuture<>();
  private final WebSocket socket;

  /** Connects with the given pairs of header names and values. */
  public Client(String url, String... headers) {
    this(PLAIN, url, headers);
  }

  public Client(HttpClient http, String url, String... headers) {
    WebSocket.Builder builder = http.newWebSocketBuilder().connectTimeout(PATIENCE);
    for (int i = 0; i < headers.length; i += 2) {
      builder.header(headers[i], headers[i + 1]);
    }
    socket = builder.buildAsync(URI.create(url), new Listener()).join();
  }

  /** Returns the status of an attempt to connect, which is 101 if it works. */
  public static int status(String url, String... headers) {
    return status(PLAIN, url, headers);
  }

  public static int status(HttpClient http, String url, String... headers) {
    try (var _ = new Client(http, url, headers)) {
      return 101;
    } catch (CompletionException e) {
      if (e.getCause() instanceof WebSocketHandshakeException refusal) {
        return refusal.getResponse().statusCode();
      }
      throw e;
    }
  }

  public WebSocket socket() {
    return socket;
  }

  public void type(String bytes) {
    socket.sendBinary(ByteBuffer.wrap(bytes.getBytes(ISO_8859_1)), true).join();
  }

  public void say(String text) {
    socket.sendText(text, true).join();
  }

  public String nextText() throws InterruptedException {
    String text = texts.poll(PATIENCE.toNanos(), NANOSECONDS);
    assertThat(text).as("a text frame").isNotNull();
    return text;
  }

  public boolean hasText() {
    return !texts.isEmpty();
  }

  public String output() {
    return output.toString(ISO_8859_1);
  }

  public void awaitOutput(String part) {
    Awaitility.await()
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofMillis(20))
        .atMost(PATIENCE)
        .untilAsserted(() -> assertThat(output()).contains(part));
  }

  /** Waits for the server's close, and returns its status. */
  public int closeStatus() {
    return closed.orTimeout(PATIENCE.toNanos(), NANOSECONDS).join();
  }

  @Override
  public void close() {
    socket.abort();
  }

  private final class Listener implements WebSocket.Listener {
    private final StringBuilder text = new StringBuilder();

    @Override
    public void onOpen(WebSocket opened) {
      opened.request(Long.MAX_VALUE);
    }

    @Override
    public CompletionStage<?> onText(WebSocket from, CharSequence part, boolean last) {
      text.append(part);
      if (last) {
        texts.add(text.toString());
        text.setLength(0);
      }
      return null;
    }

    @Override
    public CompletionStage<?> onBinary(WebSocket from, ByteBuffer part, boolean last) {
      output.writeBytes(ByteString.copyFrom(part).toByteArray());
      return null;
    }

    @Override
    public CompletionStage<?> onClose(WebSocket from, int status, String reason) {
      closed.complete(status);
      return null;
    }

    @Override
    public void onError(WebSocket from, Throwable failure) {
      closed.completeExceptionally(failure);
    }
  }
}
