package dev.drover.websocket;

import static java.util.Objects.requireNonNull;

import dev.drover.websocket.http.Route;
import io.netty.handler.codec.http.HttpResponseStatus;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** The terminal page. It is the same for every VM, real or not, so it needs no credential. */
final class Page {
  private static final List<String> ASSETS =
      List.of(
          "addon-fit.mjs",
          "connection.js",
          "icon.svg",
          "terminal.css",
          "terminal.js",
          "xterm.css",
          "xterm.mjs");

  private static final Map<String, String> TYPES =
      Map.of(
          "css", "text/css",
          "html", "text/html",
          "js", "text/javascript",
          "mjs", "text/javascript",
          "svg", "image/svg+xml");

  /** Styles may be inline because xterm.js writes its own; they can load nothing from elsewhere. */
  private static final String POLICY =
      "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self';"
          + " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

  private Page() {}

  /** Serves the page at {@code path}. It finds its WebSocket beside itself, at {@code console}. */
  static Stream<Route> routes(String path) {
    return Stream.concat(
        Stream.of(route(path, "terminal.html")),
        ASSETS.stream().map(name -> route(Pattern.quote("/assets/" + name), name)));
  }

  private static Route route(String path, String name) {
    byte[] content = read(name);
    String type = requireNonNull(TYPES.get(name.substring(name.lastIndexOf('.') + 1)));
    Map<String, String> headers =
        Map.of(
            "Content-Type",
            type + "; charset=utf-8",
            "Content-Security-Policy",
            POLICY,
            "Referrer-Policy",
            "no-referrer");
    return new Route(
        path, (exchange, _) -> exchange.respond(HttpResponseStatus.OK, headers, content));
  }

  private static byte[] read(String name) {
    try (InputStream asset = Page.class.getResourceAsStream("assets/" + name)) {
      return requireNonNull(asset, name).readAllBytes();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
