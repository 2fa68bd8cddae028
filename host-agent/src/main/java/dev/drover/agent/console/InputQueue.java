package dev.drover.agent.console;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.function.BooleanSupplier;

/**
 * The merged input of a console's viewers, on its way to the guest. Each piece has exactly one
 * fate: it reaches this guest, travels with the VM, is refused so that its viewer can take it to
 * the new host, or is dropped because the guest is off.
 */
final class InputQueue {
  private static final int CAPACITY = 64 << 10;

  enum Mode {
    /** There is no guest. */
    DROPPING,
    FLOWING,
    /** Input is accepted, and waits. */
    HELD,
    /** What waits has been copied to another host, so writers wait for the migration's outcome. */
    SEALED,
    /** The guest is on another host. */
    MOVED
  }

  /** Takes what it can of the waiting input, and returns how much that was. */
  @FunctionalInterface
  interface Sink {
    int take(ByteString waiting) throws IOException;
  }

  private ByteString waiting = ByteString.EMPTY;
  private Mode mode = Mode.DROPPING;

  /**
   * Adds input, waiting for room until {@code abandoned} is true and {@link #wake} is called.
   *
   * @return false if the guest has moved, and none of the input was taken
   */
  synchronized boolean offer(ByteString input, BooleanSupplier abandoned)
      throws InterruptedException {
    while (mode == Mode.SEALED || waiting.size() >= CAPACITY) {
      if (abandoned.getAsBoolean()) {
        return true;
      }
      wait();
    }
    if (mode == Mode.FLOWING || mode == Mode.HELD) {
      waiting = waiting.concat(input);
    }
    return mode != Mode.MOVED;
  }

  /** Changes the mode, and returns the input that was waiting. No delivery is then under way. */
  @CanIgnoreReturnValue
  synchronized ByteString enter(Mode next) {
    ByteString before = waiting;
    mode = next;
    if (next == Mode.DROPPING || next == Mode.MOVED) {
      waiting = ByteString.EMPTY;
    }
    notifyAll();
    return before;
  }

  /** Puts input that came with the VM ahead of any that was typed here. */
  synchronized void prepend(ByteString earlier) {
    waiting = earlier.concat(waiting);
  }

  synchronized boolean hasDeliverable() {
    return mode == Mode.FLOWING && !waiting.isEmpty();
  }

  synchronized void deliver(Sink sink) throws IOException {
    if (hasDeliverable()) {
      waiting = waiting.substring(sink.take(waiting));
      notifyAll();
    }
  }

  synchronized void wake() {
    notifyAll();
  }
}
