package dev.drover.agent.migration;

import java.time.Duration;

/** What the whole passes over a VM's disks have cost, and what follows from that. */
final class PassHistory {
  private static final int MAX_PASSES_BEFORE_MEMORY = 5;
  private static final long FEW_BYTES = 1 << 20;
  private static final Duration SHORTEST_REST = Duration.ofMillis(100);

  private int passes;
  private long changed = Long.MAX_VALUE;
  private long changedBefore = Long.MAX_VALUE;
  private Duration took = Duration.ZERO;

  synchronized void add(long changedBytes, Duration duration) {
    passes++;
    changedBefore = changed;
    changed = changedBytes;
    took = duration;
  }

  /** There is always a second pass, since the first says nothing of what the last will cost. */
  synchronized boolean isWorthAnother() {
    return passes < 2
        || (passes < MAX_PASSES_BEFORE_MEMORY
            && changed > FEW_BYTES
            && changed < changedBefore - changedBefore / 4);
  }

  /** Passes that find little take at most half of the time, so that memory gets its share. */
  synchronized Duration rest() {
    return changed > FEW_BYTES ? SHORTEST_REST : longer(SHORTEST_REST, took);
  }

  /**
   * The last pass is like the latest: it searches as much, and sends what the guest changed since
   * the pass before. A pass that is under way and has already taken longer shows a busier guest.
   */
  synchronized Duration expectedLast(Duration currentSoFar) {
    return longer(took, currentSoFar);
  }

  private static Duration longer(Duration one, Duration other) {
    return one.compareTo(other) >= 0 ? one : other;
  }
}
