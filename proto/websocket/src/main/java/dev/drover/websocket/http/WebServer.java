package dev.drover.websocket.http;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import io.grpc.Status;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.codec.http.HttpDecoderConfig;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpServerCodec;
import io.netty.handler.codec.http.HttpUtil;
import io.netty.handler.codec.http.TooLongHttpHeaderException;
import io.netty.handler.codec.http.TooLongHttpLineException;
import io.netty.handler.ssl.OptionalSslHandler;
import io.netty.handler.ssl.SslContext;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Serves routes, one request to a connection. It speaks TLS, and on a loopback address also plain
 * HTTP on the same port. It logs no URL, since one may hold a token.
 */
public final class WebServer implements AutoCloseable {
  /** Any more are hung up on. */
  public static final int MAX_CONNECTIONS = 1024;

  private static final Logger log = LoggerFactory.getLogger(WebServer.class);
  private static final int MAX_LINE_BYTES = 4 << 10;
  private static final int MAX_HEADER_BYTES = 16 << 10;
  private static final Duration REQUEST_TIME = Duration.ofSeconds(10);
  private static final int IO_THREADS = 2;

  private final Semaphore places = new Semaphore(MAX_CONNECTIONS);
  private final boolean loopback;
  private final Supplier<SslContext> tls;
  private final List<Route> routes;
  private final TimeScale scale;
  private final EventLoopGroup threads;
  private final Channel listener;

  /** Starts to listen. It asks {@code tls} for each connection, so a certificate can be renewed. */
  public WebServer(
      InetSocketAddress address, Supplier<SslContext> tls, List<Route> routes, TimeScale scale)
      throws IOException {
    this.loopback = address.getAddress().isLoopbackAddress();
    this.tls = tls;
    this.routes = List.copyOf(routes);
    this.scale = scale;
    threads =
        new MultiThreadIoEventLoopGroup(
            IO_THREADS, new DefaultThreadFactory("web", true), NioIoHandler.newFactory());
    ChannelFuture bound =
        new ServerBootstrap()
            .group(threads)
            .channel(NioServerSocketChannel.class)
            .childOption(ChannelOption.AUTO_READ, false)
            .childHandler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(Channel channel) {
                    accept(channel);
                  }
                })
            .bind(address)
            .awaitUninterruptibly();
    if (!bound.isSuccess()) {
      stopThreads();
      throw new IOException(bound.cause().getMessage(), bound.cause());
    }
    listener = bound.channel();
  }

  public int port() {
    return ((InetSocketAddress) listener.localAddress()).getPort();
  }

  /** Stops listening, gives the connections a moment to end, and hangs up on the rest. */
  @Override
  public void close() {
    var _ = listener.close().awaitUninterruptibly();
    try {
      var _ =
          places.tryAcquire(MAX_CONNECTIONS, scale.apply(WebSocket.LINGER).toNanos(), NANOSECONDS);
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
    stopThreads();
  }

  private void accept(Channel channel) {
    if (!places.tryAcquire()) {
      var _ = channel.close();
      return;
    }
    var connection = new Connection(channel);
    var limits =
        new HttpDecoderConfig()
            .setMaxInitialLineLength(MAX_LINE_BYTES)
            .setMaxHeaderSize(MAX_HEADER_BYTES);
    channel
        .pipeline()
        .addLast(new OptionalSslHandler(tls.get()), new HttpServerCodec(limits), connection);
    connection.closeAfter(scale.apply(REQUEST_TIME));
    Thread.ofVirtual().name("web").start(() -> serve(connection));
  }

  private void serve(Connection connection) {
    try {
      if (connection.receive() instanceof HttpRequest request) {
        connection.keepOpen();
        answer(request, new Exchange(connection, request, scale));
      }
      connection.awaitClosed();
    } catch (InterruptedException _) {
      connection.close();
    } finally {
      places.release();
    }
  }

  private void answer(HttpRequest request, Exchange exchange) throws InterruptedException {
    try {
      if (request.decoderResult().isFailure()) {
        refuseUnreadable(request.decoderResult().cause(), exchange);
      } else if (!loopback && !exchange.isSecure()) {
        throw new DroverException(INVALID_REQUEST, "this port needs TLS; use https:// or wss://");
      } else if (!request.method().equals(HttpMethod.GET)) {
        exchange.refuse(HttpResponseStatus.METHOD_NOT_ALLOWED, Map.of("Allow", "GET"), "use GET");
      } else if (HttpUtil.getContentLength(request, 0L) > 0
          || HttpUtil.isTransferEncodingChunked(request)) {
        exchange.refuse(HttpResponseStatus.REQUEST_ENTITY_TOO_LARGE, Map.of(), "send no body");
      } else {
        route(exchange);
      }
    } catch (RuntimeException e) {
      DroverException failure = DroverException.from(e);
      if (failure.code() == Status.Code.INTERNAL) {
        log.error("A request failed", e);
      }
      exchange.fail(failure);
    }
  }

  private void route(Exchange exchange) throws InterruptedException {
    String path = exchange.path();
    for (Route route : routes) {
      Matcher match = route.path().matcher(path);
      if (match.matches()) {
        route.handler().handle(exchange, match);
        return;
      }
    }
    throw new DroverException(RESOURCE_NOT_FOUND, "there is nothing at this path");
  }

  private static void refuseUnreadable(Throwable cause, Exchange exchange) {
    HttpResponseStatus status =
        switch (cause) {
          case TooLongHttpLineException _ -> HttpResponseStatus.REQUEST_URI_TOO_LONG;
          case TooLongHttpHeaderException _ -> HttpResponseStatus.REQUEST_HEADER_FIELDS_TOO_LARGE;
          default -> HttpResponseStatus.BAD_REQUEST;
        };
    exchange.refuse(status, Map.of(), status.reasonPhrase());
  }

  private void stopThreads() {
    var _ = threads.shutdownGracefully(0, 0, NANOSECONDS);
  }
}
