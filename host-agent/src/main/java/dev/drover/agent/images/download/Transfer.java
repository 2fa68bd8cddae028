package dev.drover.agent.images.download;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.io.OutputStream;
import java.net.ConnectException;
import java.net.HttpURLConnection;
import java.net.http.HttpTimeoutException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;

/** One download, over as many attempts as it takes. Each goes on where the last one stopped. */
final class Transfer {
  private static final Set<Integer> PASSING_FAILURES = Set.of(408, 425, 429, 500, 502, 503, 504);
  private static final int RANGE_NOT_SATISFIABLE = 416;
  private static final int TOO_MANY_REQUESTS = 429;
  private static final Pattern RANGE = Pattern.compile("bytes (\\d{1,18})-\\d+/(\\d{1,18})");

  /** Empties the output. */
  @FunctionalInterface
  interface Restart {
    void run() throws IOException;
  }

  /** A failure that another attempt may not meet. */
  private static final class Setback extends Exception {
    private final Duration retryAfter;

    Setback(String message, Duration retryAfter) {
      super(message);
      this.retryAfter = retryAfter;
    }
  }

  private final Downloader downloader;
  private final Patience patience;
  private final Request request;
  private final OutputStream output;
  private final Restart restart;
  private final Downloader.Listener listener;
  private long received;
  private long total;
  private String version = "";

  Transfer(
      Downloader downloader,
      Patience patience,
      Request request,
      OutputStream output,
      Restart restart,
      Downloader.Listener listener) {
    this.downloader = downloader;
    this.patience = patience;
    this.request = request;
    this.output = output;
    this.restart = restart;
    this.listener = listener;
  }

  void run() throws IOException, InterruptedException {
    long furthest = 0;
    for (int failures = 1; ; failures++) {
      try {
        attempt();
        return;
      } catch (Setback setback) {
        if (received > furthest) {
          furthest = received;
          failures = 1;
        }
        if (setback.retryAfter.compareTo(patience.longestDelay()) > 0) {
          throw failure(
              "%s; try again in %d s"
                  .formatted(setback.getMessage(), setback.retryAfter.toSeconds()));
        }
        if (failures == patience.attempts()) {
          throw failure(
              "%s, in %d attempts; check the address, or try again later"
                  .formatted(setback.getMessage(), failures));
        }
        Duration backOff = patience.firstDelay().multipliedBy(1L << (failures - 1));
        Thread.sleep(Collections.max(List.of(backOff, setback.retryAfter)));
      }
    }
  }

  /** Throws {@link IOException} only for the output; the network's failures are setbacks. */
  private void attempt() throws Setback, IOException, InterruptedException {
    try (Response response = open()) {
      accept(response);
      for (byte[] part = read(response); part != null; part = read(response)) {
        checkSize(received + part.length);
        output.write(part);
        received += part.length;
        listener.progressed(received, total);
      }
      if (received < total) {
        throw new Setback("the download was cut", Duration.ZERO);
      }
    }
  }

  private Response open() throws Setback, InterruptedException {
    Map<String, String> headers = new HashMap<>();
    // Without a version to insist on, the rest could be that of another file.
    if (received > 0 && !version.isEmpty()) {
      headers.put("Range", "bytes=" + received + "-");
      headers.put("If-Range", version);
    }
    try {
      return downloader.open(request, headers);
    } catch (SSLException e) {
      if (Stream.<Throwable>iterate(e, Objects::nonNull, Throwable::getCause)
          .anyMatch(CertificateException.class::isInstance)) {
        throw failure(
            "its certificate is not trusted for that name; add its authority to the Java trust"
                + " store of the hosts");
      }
      throw new Setback("TLS failed (if it serves plain HTTP, use --plain-http)", Duration.ZERO);
    } catch (IOException e) {
      throw setback(e);
    }
  }

  private byte @Nullable [] read(Response response) throws Setback, InterruptedException {
    try {
      return response.read(patience.silence());
    } catch (IOException e) {
      throw setback(e);
    }
  }

  private void accept(Response response) throws Setback, IOException {
    int status = response.status();
    String answer = "the server answered " + status;
    switch (status) {
      case HttpURLConnection.HTTP_OK -> {
        startOver();
        String length = response.header("Content-Length");
        total = length.matches("\\d{1,18}") ? Long.parseLong(length) : 0;
        version = versionOf(response);
      }
      case HttpURLConnection.HTTP_PARTIAL, RANGE_NOT_SATISFIABLE -> {
        Matcher range = RANGE.matcher(response.header("Content-Range"));
        if (!range.matches() || Long.parseLong(range.group(1)) != received) {
          startOver();
          throw new Setback("the server sent another part than it was asked for", Duration.ZERO);
        }
        total = Long.parseLong(range.group(2));
      }
      case HttpURLConnection.HTTP_UNAUTHORIZED, HttpURLConnection.HTTP_FORBIDDEN ->
          throw failure(answer + ": " + request.login().advice());
      case HttpURLConnection.HTTP_NOT_FOUND ->
          throw failure(answer + " (not found); check the spelling");
      case TOO_MANY_REQUESTS ->
          throw new Setback(answer + " (too many requests)", response.retryAfter());
      default -> {
        if (PASSING_FAILURES.contains(status)) {
          throw new Setback(answer, response.retryAfter());
        }
        throw failure(answer + "; check the address, and any proxy");
      }
    }
    checkSize(total);
  }

  private void startOver() throws IOException {
    restart.run();
    received = 0;
  }

  private void checkSize(long bytes) {
    if (bytes > request.limit().bytes()) {
      throw Refusals.pastLimit(
          "%s is larger than the %s that it may have", request.what(), request.limit());
    }
  }

  private DroverException failure(String why) {
    return Refusals.downloadFailed(
        "cannot get %s from %s: %s", request.what(), request.url().getAuthority(), why);
  }

  /** Returns what keeps a later part from being that of a newer file. A weak tag does not. */
  private static String versionOf(Response response) {
    String tag = response.header("ETag");
    return tag.startsWith("\"") ? tag : response.header("Last-Modified");
  }

  private Setback setback(IOException failure) {
    String what =
        switch (failure) {
          case HttpTimeoutException _ ->
              "the server was silent for %d s".formatted(patience.silence().toSeconds());
          case ConnectException _ -> "the server cannot be reached";
          default ->
              "the connection broke with "
                  + Refusals.quote(DroverException.from(failure).getMessage());
        };
    return new Setback(what, Duration.ZERO);
  }
}
