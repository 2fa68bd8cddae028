package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.sun.security.auth.module.UnixSystem;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;

/** Headless Chromium, driven over WebDriver. It can resolve no name, so it stays on loopback. */
public final class Browser implements AutoCloseable {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final String STARTED = "(?s).*started successfully on port (\\d+)\\..*";
  private static final List<String> FLAGS =
      List.of(
          "--headless",
          "--disable-gpu",
          "--disable-quic",
          "--disable-background-networking",
          "--disable-component-update",
          "--disable-dev-shm-usage",
          "--disable-sync",
          "--no-first-run",
          "--no-proxy-server",
          "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
          "--window-size=1100,700");

  private final HttpClient http =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();
  private final Process driver;
  private final String session;

  public Browser(Path scratch) throws IOException {
    Path log = scratch.resolve("chromedriver.log");
    driver =
        new ProcessBuilder("chromedriver", "--port=0")
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    try {
      eventually(() -> assertThat(Files.readString(log)).matches(STARTED));
      String sessions =
          "http://127.0.0.1:%s/session".formatted(Files.readString(log).replaceAll(STARTED, "$1"));
      List<String> flags = new ArrayList<>(FLAGS);
      if (new UnixSystem().getUid() == 0) {
        flags.add("--no-sandbox"); // Chromium does not start as root with it.
      }
      var wanted =
          Map.of(
              "goog:chromeOptions",
              Map.of("args", flags),
              "goog:loggingPrefs",
              Map.of("browser", "WARNING"));
      JsonNode made = call("POST", sessions, Map.of("capabilities", Map.of("alwaysMatch", wanted)));
      session = sessions + "/" + made.path("sessionId").asText();
    } catch (IOException | RuntimeException | AssertionError e) {
      driver.destroy();
      throw e;
    }
  }

  public void open(String url) {
    post("/url", Map.of("url", url));
  }

  public void resize(int width, int height) {
    post("/window/rect", Map.of("width", width, "height", height));
  }

  /** Presses keys on whatever has the focus. */
  public void type(String keys) {
    String focused = call("GET", session + "/element/active", null).elements().next().asText();
    post("/element/" + focused + "/value", Map.of("text", keys));
  }

  public void paste(String text) {
    run(
        """
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", arguments[0]);
        document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData}));
        """,
        text);
  }

  public void click(String selector) {
    JsonNode found = post("/element", Map.of("using", "css selector", "value", selector));
    post("/element/" + found.elements().next().asText() + "/click", Map.of());
  }

  public String text(String selector) {
    return run("return document.querySelector(arguments[0])?.innerText ?? ''", selector).asText();
  }

  public void awaitText(String selector, String part) {
    eventually(() -> assertThat(text(selector)).contains(part));
  }

  /**
   * Returns the warnings and errors since the last call, breaches of the page's policy included.
   */
  public List<String> complaints() {
    return post("/se/log", Map.of("type", "browser")).findValuesAsText("message");
  }

  public void screenshot(Path file) throws IOException {
    Files.write(
        file, Base64.getDecoder().decode(call("GET", session + "/screenshot", null).asText()));
  }

  @Override
  public void close() {
    try {
      call("DELETE", session, null);
    } finally {
      driver.destroy();
      http.shutdownNow();
    }
  }

  @CanIgnoreReturnValue
  private JsonNode run(String script, String argument) {
    return post("/execute/sync", Map.of("script", script, "args", List.of(argument)));
  }

  @CanIgnoreReturnValue
  private JsonNode post(String path, Object body) {
    return call("POST", session + path, body);
  }

  @CanIgnoreReturnValue
  private JsonNode call(String method, String url, Object body) {
    try {
      var content =
          HttpRequest.BodyPublishers.ofString(body == null ? "" : JSON.writeValueAsString(body));
      HttpRequest request =
          HttpRequest.newBuilder(URI.create(url))
              .timeout(Patience.LIMIT)
              .method(method, content)
              .build();
      HttpResponse<String> response = http.send(request, HttpResponse.BodyHandlers.ofString());
      assertThat(response.statusCode()).as(response.body()).isEqualTo(200);
      return JSON.readTree(response.body()).path("value");
    } catch (IOException | InterruptedException e) {
      throw new AssertionError(e);
    }
  }
}
