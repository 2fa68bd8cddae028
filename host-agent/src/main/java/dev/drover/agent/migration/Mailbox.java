package dev.drover.agent.migration;

import dev.drover.transport.errors.DroverException;
import java.util.ArrayDeque;
import java.util.Optional;
import java.util.Queue;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** A short queue from the thread that reads a migration's stream to one that uses its messages. */
final class Mailbox<T> {
  private static final int CAPACITY = 8;

  private final Queue<T> items = new ArrayDeque<>();
  private boolean ended;
  private @Nullable DroverException failure;

  Mailbox(Tripwire tripwire) {
    tripwire.onTrip(this::fail);
  }

  /** Adds an item, once there is room. After the end, none is wanted. */
  synchronized void put(T item) {
    awaitUntil(() -> items.size() < CAPACITY || ended);
    if (!ended) {
      items.add(item);
      notifyAll();
    }
  }

  /** Returns the next item, or nothing after the last. */
  synchronized Optional<T> take() {
    awaitUntil(() -> !items.isEmpty() || ended);
    notifyAll();
    return Optional.ofNullable(items.poll());
  }

  synchronized void end() {
    ended = true;
    notifyAll();
  }

  private synchronized void fail(DroverException cause) {
    failure = cause;
    notifyAll();
  }

  private synchronized void awaitUntil(BooleanSupplier condition) {
    while (!condition.getAsBoolean()) {
      if (failure != null) {
        throw failure;
      }
      try {
        wait();
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw DroverException.from(e);
      }
    }
  }
}
