package dev.drover.agent.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;

/**
 * A guest agent on a Unix socket, whose answers a test can bend. It serves one client at a time.
 */
public final class FakeGuestAgent implements Closeable {
  private static final ObjectMapper JSON = new ObjectMapper();

  /** Each command but the syncs, in order. */
  public final List<JsonNode> commands = new CopyOnWriteArrayList<>();

  public final AtomicInteger syncs = new AtomicInteger();

  /** The line that answers each command, by its name. An empty one hangs up. */
  public final Map<String, Supplier<String>> answers = new ConcurrentHashMap<>();

  /** Whether it reads and never answers, as a port with no agent behind it does. */
  public volatile boolean silent;

  /** What a new client finds left in the port. Each character is one byte. */
  public volatile String leftovers = "";

  private final ServerSocketChannel listener =
      ServerSocketChannel.open(StandardProtocolFamily.UNIX);
  private volatile Closeable client = () -> {};

  public FakeGuestAgent(Path vmDirectory) throws IOException {
    answer("guest-ping", "{}");
    answer("guest-info", "{\"version\": \"7.2.0\"}");
    answer("guest-exec", "{\"pid\": 7}");
    answer("guest-exec-status", "{\"exited\": true, \"exitcode\": 0}");
    Path socket = vmDirectory.resolve(Machine.GUEST_SOCKET);
    Files.deleteIfExists(socket);
    listener.bind(UnixDomainSocketAddress.of(socket));
    Thread.startVirtualThread(this::serve);
  }

  public void answer(String command, String result) {
    answers.put(command, () -> "{\"return\": " + result + "}");
  }

  /** Returns the arguments of each time that a command came. */
  public List<String> received(String name) {
    return commands.stream()
        .filter(command -> command.path("execute").asText().equals(name))
        .map(command -> command.path("arguments").toString())
        .toList();
  }

  public void hangUp() throws IOException {
    client.close();
  }

  @Override
  public void close() throws IOException {
    listener.close();
    hangUp();
  }

  private void serve() {
    while (listener.isOpen()) {
      try (var connection = new UnixConnection(listener.accept())) {
        // A close takes effect only once the blocked reader has woken, and a shutdown at once.
        client =
            () -> {
              try (connection) {
                connection.channel().shutdownOutput();
              } catch (ClosedChannelException _) {
                // It has ended already.
              }
            };
        connection.output().write(leftovers.getBytes(ISO_8859_1));
        var lines = new BufferedReader(new InputStreamReader(connection.input(), ISO_8859_1));
        for (String line = lines.readLine(); line != null; line = lines.readLine()) {
          if (!silent) {
            connection.output().write((answerTo(line) + "\n").getBytes(ISO_8859_1));
          }
        }
      } catch (IOException _) {
        // The next client is served.
      }
    }
  }

  private String answerTo(String line) throws IOException {
    JsonNode command = JSON.readTree(line.substring(line.lastIndexOf('\377') + 1));
    String name = command.path("execute").asText();
    if (name.equals("guest-sync-delimited")) {
      syncs.incrementAndGet();
      return "{\"error\": {\"desc\": \"JSON parse error\"}}\n\377{\"return\": "
          + command.at("/arguments/id")
          + "}";
    }
    commands.add(command);
    String answer =
        answers.getOrDefault(name, () -> "{\"error\": {\"desc\": \"no such command\"}}").get();
    if (answer.isEmpty()) {
      throw new EOFException();
    }
    return answer;
  }
}
