package dev.drover.websocket.http;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.websocketx.CorruptedWebSocketFrameException;
import io.netty.handler.codec.http.websocketx.WebSocketFrame;
import io.netty.util.ReferenceCountUtil;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lets blocking code use a channel.
 *
 * <p>The socket is read only while no message waits, and a sender waits while the socket is full.
 * So a connection holds one read and one write at most, whatever its peer does. No message that
 * leaves here has to be released.
 */
final class Connection extends ChannelInboundHandlerAdapter {
  private static final Logger log = LoggerFactory.getLogger(Connection.class);

  private final Channel channel;

  // Guarded by this object's monitor.
  private final Queue<Object> inbox = new ArrayDeque<>();
  private @Nullable Future<?> deadline;

  Connection(Channel channel) {
    this.channel = channel;
  }

  Channel channel() {
    return channel;
  }

  /** Returns the next request, frame or frame error, or null once the connection has closed. */
  synchronized @Nullable Object receive() throws InterruptedException {
    while (inbox.isEmpty() && channel.isOpen()) {
      wait();
    }
    Object message = inbox.poll();
    readIfIdle();
    return message;
  }

  /** Waits until the peer can take more, or has gone. */
  synchronized void awaitRoom() throws InterruptedException {
    while (!channel.isWritable() && channel.isOpen()) {
      wait();
    }
  }

  /** Sends without waiting. A failure closes the connection. */
  void send(Object message) {
    var _ = channel.writeAndFlush(message).addListener(ChannelFutureListener.CLOSE_ON_FAILURE);
  }

  /** Sends a last message, and closes once it has left. */
  void sendLast(Object message) {
    var _ = channel.writeAndFlush(message).addListener(ChannelFutureListener.CLOSE);
  }

  /** Closes the connection after {@code limit}, in the place of any earlier limit. */
  synchronized void closeAfter(Duration limit) {
    keepOpen();
    if (channel.isOpen()) {
      deadline = channel.eventLoop().schedule(this::close, limit.toNanos(), NANOSECONDS);
    }
  }

  synchronized void keepOpen() {
    if (deadline != null) {
      deadline.cancel(false);
    }
  }

  void close() {
    var _ = channel.close();
  }

  void awaitClosed() throws InterruptedException {
    var _ = channel.closeFuture().await();
  }

  @Override
  public void channelActive(ChannelHandlerContext context) {
    readIfIdle();
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    try {
      if (message instanceof WebSocketFrame frame) {
        deliver(frame.replace(Unpooled.wrappedBuffer(ByteBufUtil.getBytes(frame.content()))));
      } else if (message instanceof HttpRequest || !(message instanceof HttpContent)) {
        deliver(message);
      }
    } finally {
      ReferenceCountUtil.release(message);
    }
  }

  @Override
  public void channelReadComplete(ChannelHandlerContext context) {
    readIfIdle();
  }

  @Override
  public synchronized void channelWritabilityChanged(ChannelHandlerContext context) {
    notifyAll();
  }

  @Override
  public synchronized void channelInactive(ChannelHandlerContext context) {
    keepOpen();
    notifyAll();
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
    if (cause instanceof CorruptedWebSocketFrameException) {
      deliver(cause);
    } else {
      // Only the type: the message of a TLS error can quote what the peer sent, token and all.
      log.debug("Dropping {}: {}", channel.remoteAddress(), cause.getClass().getSimpleName());
      close();
    }
  }

  private synchronized void deliver(Object message) {
    inbox.add(message);
    notifyAll();
  }

  private synchronized void readIfIdle() {
    if (inbox.isEmpty() && channel.isActive()) {
      channel.read();
    }
  }
}
