package dev.drover.agent.blobs;

import static java.util.Objects.requireNonNullElse;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** A registry and web server on loopback. It serves each file by the last name in its path. */
final class FakeRegistry implements AutoCloseable {
  /** Answers a request in the server's place, and returns whether it did. */
  @FunctionalInterface
  interface Hook {
    boolean answer(HttpExchange exchange) throws IOException, InterruptedException;
  }

  final Map<String, byte[]> files = new ConcurrentHashMap<>();
  final List<HttpExchange> requests = new CopyOnWriteArrayList<>();
  volatile Hook hook = _ -> false;

  private final ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor();
  private final HttpServer server;

  FakeRegistry() throws IOException {
    server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    server.setExecutor(threads);
    server.createContext("/", this::handle);
    server.start();
  }

  String address() {
    return "127.0.0.1:" + server.getAddress().getPort();
  }

  String url(String name) {
    return "http://" + address() + "/" + name;
  }

  /** Holds an image under the tag {@code 1}, and returns its reference. */
  String push(OciImage image) {
    files.putAll(image.parts);
    files.put("1", image.manifest);
    return address() + "/os/tiny:1";
  }

  List<HttpExchange> requestsFor(String name) {
    return requests.stream().filter(request -> nameOf(request).equals(name)).toList();
  }

  static String nameOf(HttpExchange exchange) {
    return exchange.getRequestURI().getPath().replaceFirst(".*/", "");
  }

  static String header(HttpExchange exchange, String name) {
    return requireNonNullElse(exchange.getRequestHeaders().getFirst(name), "");
  }

  /** Answers with no body, and with headers given as names and values in turn. */
  static boolean reply(HttpExchange exchange, int status, String... headers) throws IOException {
    for (int i = 0; i < headers.length; i += 2) {
      exchange.getResponseHeaders().add(headers[i], headers[i + 1]);
    }
    exchange.sendResponseHeaders(status, -1);
    return true;
  }

  /** Announces all that was asked for, and sends at most {@code most} bytes of it. */
  boolean serve(HttpExchange exchange, int most) throws IOException {
    byte[] file = files.get(nameOf(exchange));
    if (file == null) {
      return reply(exchange, 404);
    }
    String tag = "\"" + OciImage.digestOf(file) + "\"";
    boolean partial = header(exchange, "If-Range").equals(tag);
    int start = partial ? Integer.parseInt(header(exchange, "Range").replaceAll("\\D", "")) : 0;
    exchange.getResponseHeaders().add("ETag", tag);
    if (partial) {
      String range = "bytes %d-%d/%d".formatted(start, file.length - 1, file.length);
      exchange.getResponseHeaders().add("Content-Range", range);
    }
    exchange.sendResponseHeaders(partial ? 206 : 200, file.length - start);
    exchange.getResponseBody().write(file, start, Math.min(most, file.length - start));
    exchange.getResponseBody().flush();
    return true;
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  private void handle(HttpExchange exchange) throws IOException {
    try (exchange) {
      requests.add(exchange);
      if (!hook.answer(exchange)) {
        serve(exchange, Integer.MAX_VALUE);
      }
    } catch (InterruptedException e) {
      throw new IOException("the server has stopped", e);
    }
  }
}
