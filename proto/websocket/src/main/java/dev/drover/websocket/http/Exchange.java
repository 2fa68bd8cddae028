package dev.drover.websocket.http;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import io.netty.buffer.Unpooled;
import io.netty.handler.codec.http.DefaultFullHttpRequest;
import io.netty.handler.codec.http.DefaultFullHttpResponse;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpVersion;
import io.netty.handler.codec.http.QueryStringDecoder;
import io.netty.handler.codec.http.websocketx.WebSocketDecoderConfig;
import io.netty.handler.codec.http.websocketx.WebSocketHandshakeException;
import io.netty.handler.codec.http.websocketx.WebSocketServerHandshaker13;
import io.netty.handler.ssl.SslHandler;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import javax.net.ssl.SSLPeerUnverifiedException;

/** The one request of a connection, which gets a response or becomes a WebSocket. */
public final class Exchange {
  private static final Duration RESPONSE_TIME = Duration.ofMinutes(1);
  private static final String WEBSOCKET_VERSION = "13";
  private static final WebSocketDecoderConfig FRAMES =
      WebSocketDecoderConfig.newBuilder()
          .maxFramePayloadLength(WebSocket.MAX_MESSAGE_BYTES)
          .closeOnProtocolViolation(false)
          .build();

  private final Connection connection;
  private final HttpRequest request;
  private final TimeScale scale;
  private boolean answered;

  Exchange(Connection connection, HttpRequest request, TimeScale scale) {
    this.connection = connection;
    this.request = request;
    this.scale = scale;
  }

  public Optional<String> header(String name) {
    return Optional.ofNullable(request.headers().get(name));
  }

  /** Returns the last value of a query parameter. */
  public Optional<String> parameter(String name) {
    return Optional.ofNullable(decoded(QueryStringDecoder::parameters).get(name))
        .map(List::getLast);
  }

  public boolean isSecure() {
    return tls().isPresent();
  }

  /** Returns the client's certificate, if it has shown one. Its chain has been verified. */
  public Optional<X509Certificate> clientCertificate() {
    return tls().flatMap(Exchange::peerOf);
  }

  public void respond(HttpResponseStatus status, Map<String, String> headers, byte[] body) {
    var response =
        new DefaultFullHttpResponse(HttpVersion.HTTP_1_1, status, Unpooled.wrappedBuffer(body));
    response
        .headers()
        .set("Connection", "close")
        .set("Cache-Control", "no-store")
        .set("X-Content-Type-Options", "nosniff")
        .set("Content-Type", "text/plain; charset=utf-8")
        .setInt("Content-Length", body.length);
    headers.forEach(response.headers()::set);
    answered = true;
    connection.closeAfter(scale.apply(RESPONSE_TIME));
    connection.sendLast(response);
  }

  /** Becomes a WebSocket, or else tells the client that it should have asked for one. */
  public Optional<WebSocket> upgrade() throws InterruptedException {
    if (!request.headers().containsValue("Upgrade", "websocket", true)
        || !request.headers().contains("Sec-WebSocket-Version", WEBSOCKET_VERSION, false)) {
      refuse(
          HttpResponseStatus.UPGRADE_REQUIRED,
          Map.of("Upgrade", "websocket", "Sec-WebSocket-Version", WEBSOCKET_VERSION),
          "this is a WebSocket; connect with a client such as websocat");
      return Optional.empty();
    }
    var whole = new DefaultFullHttpRequest(request.protocolVersion(), request.method(), "/");
    whole.headers().set(request.headers());
    try {
      var handshaker = new WebSocketServerHandshaker13(null, null, FRAMES);
      var _ = handshaker.handshake(connection.channel(), whole).await();
    } catch (WebSocketHandshakeException e) {
      throw new DroverException(INVALID_REQUEST, String.valueOf(e.getMessage()), e);
    }
    answered = true;
    return Optional.of(new WebSocket(connection, scale));
  }

  String path() {
    return decoded(QueryStringDecoder::path);
  }

  void refuse(HttpResponseStatus status, Map<String, String> headers, String why) {
    respond(status, headers, (why + "\n").getBytes(UTF_8));
  }

  /** Answers with a failure or, if it is too late for that, hangs up. */
  void fail(DroverException failure) {
    if (answered) {
      connection.close();
      return;
    }
    HttpResponseStatus status =
        switch (failure.code()) {
          case INVALID_ARGUMENT -> HttpResponseStatus.BAD_REQUEST;
          case UNAUTHENTICATED -> HttpResponseStatus.UNAUTHORIZED;
          case PERMISSION_DENIED -> HttpResponseStatus.FORBIDDEN;
          case NOT_FOUND -> HttpResponseStatus.NOT_FOUND;
          default -> HttpResponseStatus.INTERNAL_SERVER_ERROR;
        };
    boolean challenge = status.equals(HttpResponseStatus.UNAUTHORIZED);
    refuse(
        status, challenge ? Map.of("WWW-Authenticate", "Bearer") : Map.of(), failure.getMessage());
  }

  private <T> T decoded(Function<QueryStringDecoder, T> part) {
    try {
      return part.apply(new QueryStringDecoder(request.uri()));
    } catch (IllegalArgumentException _) {
      // The cause is left out, since it quotes the URL, which may hold a token.
      throw new DroverException(INVALID_REQUEST, "the URL has a broken percent-escape");
    }
  }

  private Optional<SslHandler> tls() {
    return Optional.ofNullable(connection.channel().pipeline().get(SslHandler.class));
  }

  private static Optional<X509Certificate> peerOf(SslHandler tls) {
    try {
      return Optional.of((X509Certificate) tls.engine().getSession().getPeerCertificates()[0]);
    } catch (SSLPeerUnverifiedException _) {
      return Optional.empty();
    }
  }
}
