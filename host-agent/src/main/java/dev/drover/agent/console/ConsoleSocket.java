package dev.drover.agent.console;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachResponse;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves a console as raw bytes on a Unix socket, to the socket's owner and group. */
public final class ConsoleSocket implements Closeable {
  private static final Logger log = LoggerFactory.getLogger(ConsoleSocket.class);
  private static final int MAX_CLIENTS = 128;
  private static final int READ_BYTES = 4096;
  private static final Duration AFTER_FAILED_ACCEPT = Duration.ofSeconds(1);

  /** How long clients get to read their last output, once the VM has left this host. */
  private static final Duration LINGER = Duration.ofSeconds(5);

  private final Path path;
  private final ConsoleHub hub;
  private final ServerSocketChannel listener;
  private final Queue<Client> clients = new ConcurrentLinkedQueue<>();

  private ConsoleSocket(Path path, ConsoleHub hub, ServerSocketChannel listener) {
    this.path = path;
    this.hub = hub;
    this.listener = listener;
  }

  /** Listens on {@code path}, in the place of any socket that an earlier agent left there. */
  public static ConsoleSocket listen(Path path, ConsoleHub hub) throws IOException {
    createForGroup(requireNonNull(path.getParent()));
    Files.deleteIfExists(path);
    ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX);
    try {
      listener.bind(UnixDomainSocketAddress.of(path), MAX_CLIENTS);
      Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rw-rw----"));
    } catch (IOException e) {
      listener.close();
      throw e;
    }
    var socket = new ConsoleSocket(path, hub, listener);
    Thread.ofVirtual().name("console-socket").start(socket::accept);
    return socket;
  }

  /** Removes the socket, and its directory if nothing else is in it. */
  @Override
  public void close() throws IOException {
    listener.close();
    clients.forEach(client -> client.viewer.finish());
    CompletableFuture.delayedExecutor(LINGER.toNanos(), TimeUnit.NANOSECONDS)
        .execute(() -> clients.forEach(Client::close));
    Files.deleteIfExists(path);
    try {
      Files.deleteIfExists(requireNonNull(path.getParent()));
    } catch (DirectoryNotEmptyException _) {
      // The run directory is also the data directory.
    }
  }

  private void accept() {
    while (listener.isOpen()) {
      try {
        admit(listener.accept());
      } catch (ClosedChannelException _) {
        // The VM has gone.
      } catch (IOException e) {
        log.warn("{} cannot take a client: {}", path, e.getMessage());
        LockSupport.parkNanos(AFTER_FAILED_ACCEPT.toNanos());
      }
    }
  }

  private void admit(SocketChannel channel) {
    // A client that has closed its side may have gone, which shows only at the next output.
    if (clients.size() >= MAX_CLIENTS) {
      clients.stream().filter(client -> client.inputEnded).findFirst().ifPresent(Client::close);
    }
    if (clients.size() < MAX_CLIENTS) {
      new Client(channel).start();
    } else {
      refuse(channel);
    }
  }

  private static void refuse(SocketChannel channel) {
    try (channel) {
      channel.write(
          UTF_8.encode("drover: this console already has " + MAX_CLIENTS + " clients\r\n"));
    } catch (IOException e) {
      log.debug("A refused client had already gone", e);
    }
  }

  private static void createForGroup(Path directory) throws IOException {
    if (Files.notExists(directory)) {
      createForGroup(requireNonNull(directory.getParent()));
      Set<PosixFilePermission> mode = PosixFilePermissions.fromString("rwxr-x---");
      Files.createDirectories(directory, PosixFilePermissions.asFileAttribute(mode));
    }
  }

  private final class Client {
    private final SocketChannel channel;
    private final Viewer viewer = hub.attach(AttachOpen.getDefaultInstance());
    private volatile boolean inputEnded;

    Client(SocketChannel channel) {
      this.channel = channel;
    }

    void start() {
      clients.add(this);
      Thread.startVirtualThread(this::forwardInput);
      Thread.startVirtualThread(this::forwardOutput);
    }

    void close() {
      clients.remove(this);
      viewer.close();
      try {
        channel.close();
      } catch (IOException e) {
        log.debug("A client's socket did not close cleanly", e);
      }
    }

    private void forwardInput() {
      ByteBuffer buffer = ByteBuffer.allocate(READ_BYTES);
      try {
        boolean taken = true;
        while (taken && channel.read(buffer.clear()) >= 0) {
          taken = viewer.write(ByteString.copyFrom(buffer.flip()));
        }
        inputEnded = true;
      } catch (IOException | InterruptedException _) {
        close();
      }
    }

    /** Raw bytes have no room for gaps and notices, so those are left out. */
    private void forwardOutput() {
      try {
        OutputStream out = Channels.newOutputStream(channel);
        for (AttachResponse next = viewer.next(); next != null; next = viewer.next()) {
          next.getOutput().getData().writeTo(out);
        }
      } catch (IOException | InterruptedException e) {
        log.debug("A client has gone", e);
      } finally {
        close();
      }
    }
  }
}
