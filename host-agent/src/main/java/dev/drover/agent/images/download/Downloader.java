package dev.drover.agent.images.download;

import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.ConnectException;
import java.net.HttpURLConnection;
import java.net.ProtocolException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.nio.file.Path;
import java.util.Map;
import java.util.Set;

/** Makes the HTTP requests of one pull. An interrupt ends whichever is under way. */
public final class Downloader implements AutoCloseable {
  private static final int MOST_REDIRECTS = 10;
  private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);

  /** Hears how far a download is. The total is zero if the server does not say. */
  @FunctionalInterface
  public interface Listener {
    void progressed(long doneBytes, long totalBytes);
  }

  private final Patience patience;
  private final Proxies proxies;
  private final HttpClient client;

  public Downloader(Patience patience, Proxies proxies) {
    this.patience = patience;
    this.proxies = proxies;
    this.client =
        HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .connectTimeout(patience.silence())
            .proxy(proxies)
            .build();
  }

  /** Downloads something small into memory. */
  public byte[] read(Request request) throws IOException, InterruptedException {
    var content = new ByteArrayOutputStream();
    new Transfer(this, patience, request, content, content::reset, (_, _) -> {}).run();
    return content.toByteArray();
  }

  public void save(Request request, Path file, Listener listener)
      throws IOException, InterruptedException {
    try (var content = new SparseOutput(file)) {
      new Transfer(this, patience, request, content, content::restart, listener).run();
    }
  }

  /** Returns whether the server of an {@code http} URL turns plain HTTP away, as TLS servers do. */
  public boolean refusesPlainHttp(URI url) throws InterruptedException {
    try (Response response = send(HttpRequest.newBuilder(url))) {
      return response.status() == HttpURLConnection.HTTP_BAD_REQUEST;
    } catch (ConnectException | HttpTimeoutException _) {
      return false;
    } catch (IOException _) {
      return true;
    }
  }

  @Override
  public void close() {
    client.shutdownNow();
  }

  /** Sends a request, logging in if the server asks for it, and returns the final answer. */
  Response open(Request request, Map<String, String> headers)
      throws IOException, InterruptedException {
    Response response = follow(request, headers);
    if (response.status() == HttpURLConnection.HTTP_UNAUTHORIZED
        && request.sharesOriginWith(response.url())) {
      response.close();
      if (request.login().answer(response.headers().allValues("WWW-Authenticate"))) {
        return follow(request, headers);
      }
    }
    return response;
  }

  private Response follow(Request request, Map<String, String> headers)
      throws IOException, InterruptedException {
    URI url = request.url();
    for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      HttpRequest.Builder message = HttpRequest.newBuilder(url).header("Accept", request.accept());
      headers.forEach(message::header);
      if (request.sharesOriginWith(url)) {
        request.login().authorization().ifPresent(value -> message.header("Authorization", value));
        if (request.form() != null) {
          message
              .header("Content-Type", "application/x-www-form-urlencoded")
              .POST(HttpRequest.BodyPublishers.ofString(request.form()));
        }
      }
      Response response = send(message);
      if (!REDIRECTS.contains(response.status())) {
        return response;
      }
      response.close();
      url = resolve(url, response.header("Location"));
    }
    throw Refusals.downloadFailed(
        "%s is redirected more than %d times; check its address", request.what(), MOST_REDIRECTS);
  }

  /** Returns where a server sends its client next, unless that would give up TLS. */
  public static URI resolve(URI from, String location) {
    URI to;
    try {
      to = from.resolve(new URI(location.replace(" ", "%20")));
    } catch (URISyntaxException _) {
      to = URI.create("");
    }
    String allowed = from.getScheme().equalsIgnoreCase("https") ? "(?i)https" : "(?i)https?";
    if (location.isEmpty()
        || to.getHost() == null
        || !String.valueOf(to.getScheme()).matches(allowed)) {
      throw Refusals.downloadFailed(
          "%s points to %s, which is no web address or is less secure; use another source",
          from.getAuthority(), Refusals.quote(location.replaceFirst("\\?.*", "")));
    }
    return to;
  }

  private Response send(HttpRequest.Builder message) throws IOException, InterruptedException {
    HttpRequest request =
        message.header("User-Agent", "drover").timeout(patience.silence()).build();
    // The client would hide the message of a refusal from its proxy selector.
    var _ = proxies.select(request.uri());
    try {
      return new Response(client.send(request, HttpResponse.BodyHandlers.ofPublisher()));
    } catch (IllegalArgumentException e) {
      throw new ProtocolException("an address or a header is not valid");
    }
  }
}
