package dev.drover.agent.vmm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Optional;

/** A stream connection to a VMM. Closing it frees the threads that wait on it. */
public record UnixConnection(SocketChannel channel) implements Closeable {
  private static final int COPY_BYTES = 256 << 10;
  private static final int FILE_TYPE = 0xf000;
  private static final int SOCKET_TYPE = 0xc000;

  /** Something that makes a VMM connect. */
  @FunctionalInterface
  public interface Invitation {
    void send() throws IOException;
  }

  /** Connects to a socket, unless nothing listens there yet. */
  public static Optional<UnixConnection> tryConnect(Path socket) {
    try {
      return Optional.of(connect(socket));
    } catch (IOException _) {
      return Optional.empty();
    }
  }

  /** Returns whether a file is a socket on which nothing listens any more. */
  public static boolean isAbandoned(Path socket) throws IOException {
    if (Files.notExists(socket, LinkOption.NOFOLLOW_LINKS)
        || ((int) Files.getAttribute(socket, "unix:mode", LinkOption.NOFOLLOW_LINKS) & FILE_TYPE)
            != SOCKET_TYPE) {
      return false;
    }
    Optional<UnixConnection> served = tryConnect(socket);
    if (served.isPresent()) {
      served.get().close();
    }
    return served.isEmpty();
  }

  public static UnixConnection connect(Path socket) throws IOException {
    return new UnixConnection(SocketChannel.open(UnixDomainSocketAddress.of(socket)));
  }

  /** Listens on a socket just long enough for the invited VMM to connect. */
  public static UnixConnection accept(Path socket, VmmTimeouts timeouts, Invitation invitation)
      throws IOException, InterruptedException {
    Files.deleteIfExists(socket);
    try (ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
      listener.bind(UnixDomainSocketAddress.of(socket)).configureBlocking(false);
      invitation.send();
      return timeouts.retry(
          timeouts.socketWait(),
          "the VMM to connect",
          () -> Optional.ofNullable(listener.accept()).map(UnixConnection::new));
    } finally {
      Files.deleteIfExists(socket);
    }
  }

  /** Copies at most {@code limit} bytes in large pieces, and returns how many there were. */
  @CanIgnoreReturnValue
  public static long copy(InputStream from, OutputStream to, long limit) throws IOException {
    byte[] buffer = new byte[(int) Math.min(limit, COPY_BYTES)];
    long copied = 0;
    while (copied < limit) {
      int count = from.read(buffer, 0, (int) Math.min(buffer.length, limit - copied));
      if (count < 0) {
        break;
      }
      to.write(buffer, 0, count);
      copied += count;
    }
    return copied;
  }

  public InputStream input() {
    return Channels.newInputStream(channel);
  }

  public OutputStream output() {
    return Channels.newOutputStream(channel);
  }

  @Override
  public void close() throws IOException {
    channel.close();
  }
}
