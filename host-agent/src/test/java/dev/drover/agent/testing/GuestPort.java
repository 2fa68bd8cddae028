package dev.drover.agent.testing;

import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.vmm.UnixConnection;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/** The guest's end of a console, over a real Unix socket. */
public final class GuestPort implements Closeable {
  private final ConsolePort port;
  private final SocketChannel guest;
  private final ByteArrayOutputStream received = new ByteArrayOutputStream();

  public GuestPort(Path socket, Duration pace) throws IOException {
    try (var listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
      listener.bind(UnixDomainSocketAddress.of(socket));
      port = new ConsolePort(ByteDevice.connect(socket), false, pace, Duration.ofMillis(20));
      guest = listener.accept();
    } finally {
      Files.delete(socket);
    }
    var _ =
        inBackground(
            () -> UnixConnection.copy(Channels.newInputStream(guest), received, Long.MAX_VALUE));
  }

  public ConsolePort port() {
    return port;
  }

  /** Prints text in which each character is one byte. */
  public void print(String text) throws IOException {
    Channels.newOutputStream(guest).write(text.getBytes(ISO_8859_1));
  }

  public String received() {
    return received.toString(ISO_8859_1);
  }

  public void awaitReceived(String text) {
    eventually().untilAsserted(() -> assertThat(received()).isEqualTo(text));
  }

  @Override
  public void close() throws IOException {
    guest.close();
  }
}
