package dev.drover.websocket.http;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import com.google.protobuf.ByteString;
import dev.drover.settings.TimeScale;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.handler.codec.http.websocketx.BinaryWebSocketFrame;
import io.netty.handler.codec.http.websocketx.CloseWebSocketFrame;
import io.netty.handler.codec.http.websocketx.ContinuationWebSocketFrame;
import io.netty.handler.codec.http.websocketx.CorruptedWebSocketFrameException;
import io.netty.handler.codec.http.websocketx.PingWebSocketFrame;
import io.netty.handler.codec.http.websocketx.PongWebSocketFrame;
import io.netty.handler.codec.http.websocketx.TextWebSocketFrame;
import io.netty.handler.codec.http.websocketx.WebSocketCloseStatus;
import io.netty.handler.codec.http.websocketx.WebSocketFrame;
import java.io.ByteArrayOutputStream;
import java.time.Duration;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;

/**
 * The server's end of a WebSocket, as whole messages. One thread receives, and any may send. It
 * answers pings and closes, and sends pings so that nothing on the way takes it for abandoned.
 */
public final class WebSocket {
  /** The most that a client may send in one message, in however many fragments. */
  public static final int MAX_MESSAGE_BYTES = 1 << 20;

  /** How long a client gets to answer a close. Hanging up at once could lose it the last frames. */
  static final Duration LINGER = Duration.ofSeconds(2);

  private static final Duration PING_INTERVAL = Duration.ofSeconds(25);

  /** A message from the client. If it is text, it is valid UTF-8. */
  public record Message(boolean isText, ByteString data) {}

  /** The client broke the protocol or a limit, and the socket must be closed with this status. */
  public static final class Violation extends Exception {
    private final transient WebSocketCloseStatus status;

    private Violation(WebSocketCloseStatus status, String message) {
      super(message);
      this.status = status;
    }

    public WebSocketCloseStatus status() {
      return status;
    }
  }

  private final Connection connection;
  private final Duration linger;

  /** Guarded by this object's monitor, so that no frame follows the one that closes. */
  private boolean closing;

  WebSocket(Connection connection, TimeScale scale) {
    this.connection = connection;
    this.linger = scale.apply(LINGER);
    Channel channel = connection.channel();
    long interval = scale.apply(PING_INTERVAL).toNanos();
    Future<?> pings =
        channel.eventLoop().scheduleWithFixedDelay(this::ping, interval, interval, NANOSECONDS);
    var _ = channel.closeFuture().addListener(_ -> pings.cancel(false));
  }

  /** Returns the next message, or null once the client has closed or gone. */
  public @Nullable Message receive() throws Violation, InterruptedException {
    var fragments = new ByteArrayOutputStream();
    boolean isText = false;
    for (WebSocketFrame frame = nextData(); frame != null; frame = nextData()) {
      if (!(frame instanceof ContinuationWebSocketFrame)) {
        isText = frame instanceof TextWebSocketFrame;
      }
      if (fragments.size() + frame.content().readableBytes() > MAX_MESSAGE_BYTES) {
        throw tooBig();
      }
      fragments.writeBytes(frame.content().array());
      if (frame.isFinalFragment()) {
        ByteString data = ByteString.copyFrom(fragments.toByteArray());
        if (isText && !data.isValidUtf8()) {
          throw new Violation(WebSocketCloseStatus.INVALID_PAYLOAD_DATA, "text must be UTF-8");
        }
        return new Message(isText, data);
      }
    }
    return null;
  }

  /** Sends text once the client can take it. After a close it is dropped. */
  public void send(String text) throws InterruptedException {
    sendWhenReady(new TextWebSocketFrame(text));
  }

  /** Sends bytes once the client can take them. After a close they are dropped. */
  public void send(ByteString data) throws InterruptedException {
    sendWhenReady(new BinaryWebSocketFrame(Unpooled.wrappedBuffer(data.asReadOnlyByteBuffer())));
  }

  /** Begins to close, unless that has begun. The connection ends soon, whatever the client does. */
  public synchronized void close(WebSocketCloseStatus status) {
    if (!closing) {
      closing = true;
      connection.closeAfter(linger);
      connection.send(new CloseWebSocketFrame(status));
    }
  }

  public void awaitClosed() throws InterruptedException {
    connection.awaitClosed();
  }

  /** Deals with control frames until there is one with data. The decoder checks their order. */
  private @Nullable WebSocketFrame nextData() throws Violation, InterruptedException {
    while (true) {
      switch (connection.receive()) {
        case null -> {
          return null;
        }
        case CloseWebSocketFrame close -> {
          answer(close);
          return null;
        }
        case Object _ when isClosing() -> {}
        case PingWebSocketFrame ping -> sendWhenReady(new PongWebSocketFrame(ping.content()));
        case PongWebSocketFrame _ -> {}
        case WebSocketFrame data -> {
          return data;
        }
        case CorruptedWebSocketFrameException broken ->
            throw broken.closeStatus().equals(WebSocketCloseStatus.MESSAGE_TOO_BIG)
                ? tooBig()
                : new Violation(broken.closeStatus(), "a malformed frame: " + broken.getMessage());
        default ->
            throw new Violation(
                WebSocketCloseStatus.PROTOCOL_ERROR, "data came before the WebSocket was open");
      }
    }
  }

  private synchronized void answer(CloseWebSocketFrame close) {
    if (closing) {
      connection.close();
    } else {
      closing = true;
      connection.closeAfter(linger);
      connection.sendLast(close);
    }
  }

  private void ping() {
    if (connection.channel().isWritable()) {
      sendUnlessClosing(new PingWebSocketFrame());
    }
  }

  private void sendWhenReady(WebSocketFrame frame) throws InterruptedException {
    connection.awaitRoom();
    sendUnlessClosing(frame);
  }

  private synchronized void sendUnlessClosing(WebSocketFrame frame) {
    if (closing || !connection.channel().isOpen()) {
      frame.release();
    } else {
      connection.send(frame);
    }
  }

  private synchronized boolean isClosing() {
    return closing;
  }

  private static Violation tooBig() {
    return new Violation(
        WebSocketCloseStatus.MESSAGE_TOO_BIG, "a message can be at most 1 MiB; send it in pieces");
  }
}
