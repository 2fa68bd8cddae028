package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;

/** Answers calls on a Unix socket with recorded responses, in the order that a test gives. */
final class ReplayedApi implements Closeable {
  /** The body of each request so far. */
  final List<String> bodies = new CopyOnWriteArrayList<>();

  private final ServerSocketChannel listener =
      ServerSocketChannel.open(StandardProtocolFamily.UNIX);
  private final BlockingQueue<JsonNode> script = new LinkedBlockingQueue<>();
  private final Thread server;

  ReplayedApi(Path socket) throws IOException {
    listener.bind(UnixDomainSocketAddress.of(socket));
    server = Thread.startVirtualThread(this::serve);
  }

  /** Expects one more call. If another comes in its place, the server hangs up. */
  void expect(String endpoint, String wordsInResponse) throws IOException {
    script.add(Recordings.call(endpoint, wordsInResponse));
  }

  @Override
  public void close() throws IOException {
    server.interrupt();
    listener.close();
    assertThat(script).as("calls that never came").isEmpty();
  }

  private void serve() {
    try {
      while (true) {
        try (SocketChannel connection = listener.accept()) {
          answer(Channels.newInputStream(connection), Channels.newOutputStream(connection));
        }
      }
    } catch (IOException | InterruptedException _) {
      // The test is over.
    }
  }

  private void answer(InputStream in, OutputStream out) throws IOException, InterruptedException {
    String head = "";
    while (!head.endsWith("\r\n\r\n")) {
      head += (char) new DataInputStream(in).readUnsignedByte();
    }
    int length = Integer.parseInt(head.replaceAll("(?is).*content-length: (\\d+).*", "$1"));
    bodies.add(new String(in.readNBytes(length), UTF_8));
    JsonNode call = script.take();
    if (head.startsWith(call.get("method").asText() + " " + call.get("path").asText() + " ")) {
      out.write(call.get("response").asText().getBytes(UTF_8));
    }
  }
}
