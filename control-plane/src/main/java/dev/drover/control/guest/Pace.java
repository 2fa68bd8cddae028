package dev.drover.control.guest;

import com.google.common.collect.Comparators;
import dev.drover.transport.errors.DroverException;
import java.time.Duration;

/** Spaces out the polls of one wait: closely at first, then ever further apart. */
final class Pace {
  private static final Duration SHORTEST = Duration.ofMillis(1);
  private static final Duration LONGEST = Duration.ofMillis(100);

  private final long start = System.nanoTime();
  private final Duration limit;
  private final Duration longest;

  Pace(Duration limit) {
    this(limit, LONGEST);
  }

  Pace(Duration limit, Duration longest) {
    this.limit = limit;
    this.longest = longest;
  }

  /** Returns a pause that adds little, in proportion, to a wait that has lasted this long. */
  static Duration after(Duration waited, Duration longest) {
    return Comparators.min(SHORTEST.plus(waited.dividedBy(4)), longest);
  }

  /** Sleeps until the next poll, or returns false if the time is up. */
  boolean pause() {
    Duration waited = Duration.ofNanos(System.nanoTime() - start);
    if (waited.compareTo(limit) > 0) {
      return false;
    }
    try {
      Thread.sleep(after(waited, longest));
      return true;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw DroverException.from(e);
    }
  }
}
