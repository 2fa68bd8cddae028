package dev.drover.agent.images.download;

import java.io.IOException;
import java.net.URI;
import java.net.http.HttpHeaders;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeParseException;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Flow;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** A server's answer, whose body is read with a time-out. The JDK's own stream has none. */
final class Response implements AutoCloseable {
  private final HttpResponse<?> head;
  private final BlockingQueue<Arrival> arrivals = new LinkedBlockingQueue<>();
  private final CompletableFuture<Flow.Subscription> subscription = new CompletableFuture<>();

  private sealed interface Arrival {}

  private record Data(List<ByteBuffer> buffers) implements Arrival {}

  private record End(@Nullable Throwable failure) implements Arrival {}

  Response(HttpResponse<Flow.Publisher<List<ByteBuffer>>> head) {
    this.head = head;
    head.body()
        .subscribe(
            new Flow.Subscriber<>() {
              @Override
              public void onSubscribe(Flow.Subscription granted) {
                subscription.complete(granted);
              }

              @Override
              public void onNext(List<ByteBuffer> buffers) {
                arrivals.add(new Data(buffers));
              }

              @Override
              public void onError(Throwable failure) {
                arrivals.add(new End(failure));
              }

              @Override
              public void onComplete() {
                arrivals.add(new End(null));
              }
            });
  }

  int status() {
    return head.statusCode();
  }

  URI url() {
    return head.uri();
  }

  HttpHeaders headers() {
    return head.headers();
  }

  /** Returns the header's value, or empty text. */
  String header(String name) {
    return headers().firstValue(name).orElse("").strip();
  }

  /** Returns how long the server asks to be left alone. */
  Duration retryAfter() {
    String value = header("Retry-After");
    if (value.matches("\\d{1,9}")) {
      return Duration.ofSeconds(Long.parseLong(value));
    }
    try {
      return Duration.between(
          Instant.now(), DateTimeFormatter.RFC_1123_DATE_TIME.parse(value, Instant::from));
    } catch (DateTimeParseException _) {
      return Duration.ZERO;
    }
  }

  /** Returns the next part of the body, or null at its end. */
  byte @Nullable [] read(Duration silence) throws IOException, InterruptedException {
    var _ = subscription.thenAccept(granted -> granted.request(1));
    return switch (arrivals.poll(silence.toNanos(), TimeUnit.NANOSECONDS)) {
      case null -> throw new HttpTimeoutException("the body stalled");
      case End(Throwable failure) when failure != null ->
          throw new IOException("the download was cut", failure);
      case End _ -> null;
      case Data(List<ByteBuffer> buffers) -> {
        var joined = ByteBuffer.allocate(buffers.stream().mapToInt(ByteBuffer::remaining).sum());
        buffers.forEach(joined::put);
        yield joined.array();
      }
    };
  }

  @Override
  public void close() {
    var _ = subscription.thenAccept(Flow.Subscription::cancel);
  }
}
