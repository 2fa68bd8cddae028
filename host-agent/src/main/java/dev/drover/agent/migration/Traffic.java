package dev.drover.agent.migration;

import com.google.protobuf.MessageLite;
import dev.drover.agent.peers.Throttle;
import java.time.Duration;

/** Measures the bytes of a migration's stream in both directions, and keeps them within a limit. */
final class Traffic {
  private static final long WINDOW_NANOS = Duration.ofSeconds(1).toNanos();

  private final Throttle throttle;
  private final Tripwire tripwire;

  // Guarded by this object's monitor.
  private long windowStartNanos = System.nanoTime();
  private long windowBytes;
  private long lastWindowNanos;
  private long lastRate;
  private long bestRate;

  /** Sets no limit if {@code bytesEachSecond} is zero. */
  Traffic(long bytesEachSecond, Tripwire tripwire) {
    throttle = new Throttle(bytesEachSecond, System.nanoTime());
    this.tripwire = tripwire;
  }

  /**
   * Waits until a message has been paid for. Nothing is buffered on credit, since a VMM takes the
   * pace at which it is relieved of its bytes for that of the link.
   */
  void admit(MessageLite message) {
    long bytes = Throttle.sizeOnWire(message);
    long now = System.nanoTime();
    long wait = throttle.charge(bytes, now) - now;
    if (wait > 0) {
      tripwire.sleep(Duration.ofNanos(wait));
    }
    measure(bytes);
  }

  /** Counts a message that cannot wait, for which the next one pays. */
  void count(MessageLite message) {
    long bytes = Throttle.sizeOnWire(message);
    var _ = throttle.charge(bytes, System.nanoTime());
    measure(bytes);
  }

  /** Returns the rate of the last window, unless the present one is so long that it tells more. */
  synchronized long bytesEachSecond() {
    long open = System.nanoTime() - windowStartNanos;
    return open > 2 * lastWindowNanos ? rateOver(open) : lastRate;
  }

  /** Returns the most that the link has been seen to carry. */
  synchronized long bestBytesEachSecond() {
    return bestRate > 0 ? bestRate : bytesEachSecond();
  }

  static Duration timeFor(long bytes, long bytesEachSecond) {
    return Duration.ofMillis((long) (1000.0 * bytes / Math.max(1, bytesEachSecond)));
  }

  private synchronized void measure(long bytes) {
    windowBytes += bytes;
    long open = System.nanoTime() - windowStartNanos;
    if (open >= WINDOW_NANOS) {
      lastRate = rateOver(open);
      bestRate = Math.max(bestRate, lastRate);
      lastWindowNanos = open;
      windowStartNanos += open;
      windowBytes = 0;
    }
  }

  private synchronized long rateOver(long nanos) {
    return (long) ((double) windowBytes * WINDOW_NANOS / nanos);
  }
}
