package dev.drover.cli.console;

import dev.drover.v1.AttachRequest;
import dev.drover.v1.WindowSize;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * What waits to be sent to the guest. It outlives any one connection, so that what is typed during
 * an outage arrives after it. One thread at a time may drain it.
 */
final class Outbox {
  /** Enough keys that the detach keys are still read while the server takes no input. */
  private static final int CAPACITY = 4096;

  private final Queue<AttachRequest> input = new ArrayDeque<>();
  private @Nullable WindowSize size;
  private boolean sizeSent;
  private boolean closed;

  /** Adds input, waiting while the outbox is full. */
  synchronized void put(AttachRequest request) throws InterruptedException {
    while (input.size() >= CAPACITY) {
      wait();
    }
    input.add(request);
    notifyAll();
  }

  /** Replaces the window size: only the latest matters. */
  synchronized void resize(WindowSize latest) {
    size = latest;
    sizeSent = false;
    notifyAll();
  }

  /** Records that no more input will come. */
  synchronized void close() {
    closed = true;
    notifyAll();
  }

  /**
   * Sends the window size and then the input on a new connection, until the outbox is closed and
   * empty. Input that {@code send} refuses by throwing is kept for the next connection.
   */
  void drainTo(Consumer<AttachRequest> send) throws InterruptedException {
    synchronized (this) {
      sizeSent = false;
    }
    for (AttachRequest next = awaitNext(); next != null; next = awaitNext()) {
      send.accept(next);
      if (next.hasInput()) {
        removeSent();
      }
    }
  }

  private synchronized @Nullable AttachRequest awaitNext() throws InterruptedException {
    while (true) {
      if (size != null && !sizeSent) {
        sizeSent = true;
        return AttachRequest.newBuilder().setResize(size).build();
      }
      if (closed || !input.isEmpty()) {
        return input.peek();
      }
      wait();
    }
  }

  private synchronized void removeSent() {
    input.remove();
    notifyAll();
  }
}
