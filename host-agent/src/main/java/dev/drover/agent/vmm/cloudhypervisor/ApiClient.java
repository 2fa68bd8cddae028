package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.handler.codec.http.DefaultFullHttpRequest;
import io.netty.handler.codec.http.FullHttpResponse;
import io.netty.handler.codec.http.HttpClientCodec;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpObjectAggregator;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpStatusClass;
import io.netty.handler.codec.http.HttpVersion;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.SocketTimeoutException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.stream.Collectors;
import org.newsclub.net.unix.AFUNIXSocket;
import org.newsclub.net.unix.AFUNIXSocketAddress;

/**
 * Cloud Hypervisor's REST API. Each call has a connection of its own, so the late answer to one
 * that timed out cannot be taken for the next one's.
 */
final class ApiClient {
  static final ObjectMapper JSON = new ObjectMapper();

  private static final int MAX_RESPONSE_BYTES = 4 << 20;
  private static final int READ_BYTES = 8192;

  private final Path socketPath;
  private final Duration timeout;

  /** Makes a client whose calls wait {@code timeout} for their answer; forever if it is zero. */
  ApiClient(Path socketPath, Duration timeout) {
    this.socketPath = socketPath;
    this.timeout = timeout;
  }

  ApiClient withoutTimeout() {
    return withTimeout(Duration.ZERO);
  }

  ApiClient withTimeout(Duration other) {
    return new ApiClient(socketPath, other);
  }

  JsonNode get(String endpoint) throws IOException {
    return JSON.readTree(call(HttpMethod.GET, endpoint, new byte[0]));
  }

  /** Calls an action, and returns false if the VMM is still at an earlier one of its kind. */
  boolean tryPut(String endpoint, JsonNode body) throws IOException {
    try {
      put(endpoint, body);
      return true;
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.OPERATION_IN_PROGRESS) {
        throw e;
      }
      return false;
    }
  }

  /** Calls an action that takes no body; it would refuse even an empty object. */
  void put(String endpoint) throws IOException {
    call(HttpMethod.PUT, endpoint, new byte[0]);
  }

  void put(String endpoint, JsonNode body) throws IOException {
    call(HttpMethod.PUT, endpoint, JSON.writeValueAsBytes(body));
  }

  @CanIgnoreReturnValue
  private String call(HttpMethod method, String endpoint, byte[] body) throws IOException {
    var request =
        new DefaultFullHttpRequest(
            HttpVersion.HTTP_1_1, method, "/api/v1/" + endpoint, Unpooled.wrappedBuffer(body));
    request
        .headers()
        .set(HttpHeaderNames.HOST, "localhost")
        .setInt(HttpHeaderNames.CONTENT_LENGTH, body.length);
    var codec =
        new EmbeddedChannel(new HttpClientCodec(), new HttpObjectAggregator(MAX_RESPONSE_BYTES));
    try (AFUNIXSocket socket = AFUNIXSocket.connectTo(AFUNIXSocketAddress.of(socketPath))) {
      socket.setSoTimeout(Math.toIntExact(timeout.toMillis()));
      codec.writeOutbound(request);
      write(codec, socket.getOutputStream());
      return bodyOf(read(codec, socket.getInputStream()));
    } catch (SocketTimeoutException e) {
      throw new DroverException(
          ErrorReason.TIMED_OUT,
          "Cloud Hypervisor did not answer %s within %s"
              .formatted(endpoint, Durations.format(timeout)),
          e);
    } finally {
      codec.finishAndReleaseAll();
    }
  }

  private static void write(EmbeddedChannel codec, OutputStream socket) throws IOException {
    for (ByteBuf bytes = codec.readOutbound(); bytes != null; bytes = codec.readOutbound()) {
      try {
        bytes.readBytes(socket, bytes.readableBytes());
      } finally {
        bytes.release();
      }
    }
  }

  private static FullHttpResponse read(EmbeddedChannel codec, InputStream socket)
      throws IOException {
    byte[] buffer = new byte[READ_BYTES];
    while (codec.inboundMessages().isEmpty()) {
      int count = socket.read(buffer);
      if (count < 0) {
        throw new EOFException("Cloud Hypervisor closed its API connection");
      }
      codec.writeInbound(Unpooled.copiedBuffer(buffer, 0, count));
    }
    return codec.readInbound();
  }

  private static String bodyOf(FullHttpResponse response) {
    try {
      String body = response.content().toString(UTF_8);
      if (response.status().codeClass() != HttpStatusClass.SUCCESS) {
        boolean busy = response.status().equals(HttpResponseStatus.TOO_MANY_REQUESTS);
        throw new DroverException(
            busy ? ErrorReason.OPERATION_IN_PROGRESS : ErrorReason.VMM_FAILED,
            "Cloud Hypervisor: " + causesIn(body));
      }
      return body;
    } finally {
      response.release();
    }
  }

  /** An error is an array of causes, the outermost first; one from the HTTP parser is not JSON. */
  private static String causesIn(String body) {
    try {
      return Arrays.stream(JSON.readValue(body, String[].class))
          .filter(cause -> !cause.equals("Error from API"))
          .collect(Collectors.joining(": "));
    } catch (JsonProcessingException _) {
      return body.strip();
    }
  }
}
