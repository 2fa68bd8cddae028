package dev.drover.agent.vmm.qemu;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A connection in the QEMU Machine Protocol: one JSON object per line, with events in between. */
final class Qmp implements Closeable {
  private static final Logger log = LoggerFactory.getLogger(Qmp.class);
  private static final ObjectMapper JSON = new ObjectMapper();

  private final UnixConnection connection;
  private final Duration timeout;
  private final AtomicLong lastId = new AtomicLong();
  private final Map<Long, CompletableFuture<JsonNode>> waiting = new ConcurrentHashMap<>();

  private Qmp(UnixConnection connection, Duration timeout) {
    this.connection = connection;
    this.timeout = timeout;
  }

  /** Connects, and gives each event to {@code events}, which must not block. */
  static Qmp connect(Path socket, Duration timeout, Consumer<JsonNode> events) throws IOException {
    var qmp = new Qmp(UnixConnection.connect(socket), timeout);
    Thread.ofVirtual().name("qmp").start(() -> qmp.read(events));
    try {
      qmp.execute("qmp_capabilities");
      return qmp;
    } catch (IOException | RuntimeException e) {
      qmp.close();
      throw e;
    }
  }

  static ObjectNode arguments() {
    return JSON.createObjectNode();
  }

  @CanIgnoreReturnValue
  JsonNode execute(String command) throws IOException {
    return execute(command, arguments());
  }

  @CanIgnoreReturnValue
  JsonNode execute(String command, ObjectNode arguments) throws IOException {
    long id = lastId.incrementAndGet();
    var answer = new CompletableFuture<JsonNode>();
    waiting.put(id, answer);
    try {
      write(arguments().put("execute", command).put("id", id).set("arguments", arguments));
      JsonNode response = answer.orTimeout(timeout.toNanos(), TimeUnit.NANOSECONDS).join();
      if (response.has("error")) {
        throw new DroverException(
            ErrorReason.VMM_FAILED, "QEMU: " + response.path("error").path("desc").asText());
      }
      return response.path("return");
    } catch (CompletionException e) {
      if (e.getCause() instanceof TimeoutException) {
        throw new DroverException(
            ErrorReason.TIMED_OUT,
            "QEMU did not answer %s within %s".formatted(command, Durations.format(timeout)),
            e);
      }
      throw new IOException("QEMU closed its monitor", e);
    } finally {
      waiting.remove(id);
    }
  }

  /** Returns QEMU's name for what the guest is doing. */
  String runState() throws IOException {
    return execute("query-status").path("status").asText();
  }

  @Override
  public void close() throws IOException {
    connection.close();
  }

  private synchronized void write(JsonNode request) throws IOException {
    connection.output().write((request + "\n").getBytes(UTF_8));
  }

  private void read(Consumer<JsonNode> events) {
    try (var lines = new BufferedReader(new InputStreamReader(connection.input(), UTF_8))) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        JsonNode message = JSON.readTree(line);
        CompletableFuture<JsonNode> answer = waiting.get(message.path("id").asLong());
        if (message.has("event")) {
          events.accept(message);
        } else if (answer != null) {
          answer.complete(message);
        }
      }
    } catch (IOException e) {
      log.debug("The monitor has closed", e);
    }
    // The connection is closed by now, so no command can start to wait after this.
    waiting.values().forEach(answer -> answer.completeExceptionally(new EOFException()));
  }
}
