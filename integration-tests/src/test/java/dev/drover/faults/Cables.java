package dev.drover.faults;

import dev.drover.settings.Address;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongPredicate;
import java.util.function.Supplier;

/** TCP relays on loopback, whose connections can be cut, or held at a chosen moment. */
final class Cables implements AutoCloseable {
  private static final int CHUNK_BYTES = 64 << 10;

  /** One connection, between the two parties in {@code ends}. */
  private record Connection(Set<String> ends, Socket near, Socket far, AtomicLong bytes) {}

  /** Stops what passes between two parties, from the first chunk at which its condition holds. */
  static final class Hold implements AutoCloseable {
    private final Set<String> ends;
    private final LongPredicate condition;
    private final CompletableFuture<Boolean> released = new CompletableFuture<>();
    private volatile boolean holding;

    private Hold(Set<String> ends, LongPredicate condition) {
      this.ends = ends;
      this.condition = condition;
    }

    boolean isHolding() {
      return holding;
    }

    @Override
    public void close() {
      released.complete(true);
    }

    private void pass(Connection connection) {
      if (connection.ends().equals(ends)
          && !released.isDone()
          && (holding || condition.test(connection.bytes().get()))) {
        holding = true;
        released.join();
      }
    }
  }

  private final List<ServerSocket> listeners = new ArrayList<>();
  private final Set<Connection> connections = ConcurrentHashMap.newKeySet();
  private final Set<Set<String>> cuts = ConcurrentHashMap.newKeySet();
  private volatile Optional<Hold> hold = Optional.empty();

  /** Returns a new address that leads to {@code target}. {@code ends} says whose a new call is. */
  Address layTo(Address target, Supplier<Set<String>> ends) throws IOException {
    var listener = new ServerSocket(0, 0, InetAddress.getLoopbackAddress());
    listeners.add(listener);
    Thread.startVirtualThread(
        () -> {
          while (!listener.isClosed()) {
            try {
              connect(listener.accept(), target, ends.get());
            } catch (IOException _) {
              // The listener is closed.
            }
          }
        });
    return new Address(listener.getInetAddress().getHostAddress(), listener.getLocalPort());
  }

  /** The condition is given the bytes that a connection has carried. */
  Hold hold(String one, String other, LongPredicate condition) {
    var next = new Hold(Set.of(one, other), condition);
    hold = Optional.of(next);
    return next;
  }

  /** Closes the connections between two parties, with what is held, and refuses new ones. */
  void cut(String one, String other) {
    cuts.add(Set.of(one, other));
    connections.stream().filter(connection -> cuts.contains(connection.ends())).forEach(this::drop);
  }

  void mend() {
    cuts.clear();
  }

  @Override
  public void close() throws IOException {
    for (ServerSocket listener : listeners) {
      listener.close();
    }
    connections.forEach(this::drop);
  }

  private void connect(Socket near, Address target, Set<String> ends) {
    var connection = new Connection(ends, near, new Socket(), new AtomicLong());
    connections.add(connection);
    if (cuts.contains(ends)) {
      drop(connection);
      return;
    }
    try {
      connection.far().connect(new InetSocketAddress(target.host(), target.port()));
      Thread.startVirtualThread(() -> carry(connection, near, connection.far()));
      Thread.startVirtualThread(() -> carry(connection, connection.far(), near));
    } catch (IOException _) {
      drop(connection);
    }
  }

  private void carry(Connection connection, Socket from, Socket to) {
    byte[] chunk = new byte[CHUNK_BYTES];
    try {
      to.setTcpNoDelay(true);
      InputStream input = from.getInputStream();
      for (int count = input.read(chunk); count >= 0; count = input.read(chunk)) {
        hold.ifPresent(current -> current.pass(connection));
        to.getOutputStream().write(chunk, 0, count);
        connection.bytes().addAndGet(count);
      }
    } catch (IOException _) {
      // One end has gone, and the other is told below.
    }
    drop(connection);
  }

  private void drop(Connection connection) {
    connections.remove(connection);
    try {
      connection.near().close();
      connection.far().close();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
