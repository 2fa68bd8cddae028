package dev.drover.agent.migration;

import static com.google.common.collect.Comparators.max;
import static com.google.common.collect.Comparators.min;

import java.time.Duration;

/** What the whole passes over a VM's disks have cost, and what follows from that. */
final class PassHistory {
  private static final int MAX_PASSES_BEFORE_MEMORY = 5;
  private static final long FEW_BYTES = 1 << 20;
  private static final long MANY_BYTES = 64 << 20;
  private static final Duration SHORTEST_REST = Duration.ofMillis(100);

  private int passes;
  private long changed = Long.MAX_VALUE;
  private long changedBefore = Long.MAX_VALUE;
  private Duration took = Duration.ZERO;

  /** No pass is quicker than its search for changes. */
  private Duration quickest = Duration.ZERO;

  synchronized void add(long changedBytes, Duration duration) {
    passes++;
    changedBefore = changed;
    changed = changedBytes;
    took = duration;
    quickest = passes == 1 ? duration : min(quickest, duration);
  }

  /** There is always a second pass, since the first says nothing of what the last will cost. */
  synchronized boolean isWorthAnother() {
    return passes < 2
        || (passes < MAX_PASSES_BEFORE_MEMORY && changed > FEW_BYTES && isShrinking());
  }

  /** Passes that find little take at most half of the time, so that memory gets its share. */
  synchronized Duration rest() {
    return changed > FEW_BYTES ? SHORTEST_REST : max(SHORTEST_REST, took);
  }

  /**
   * The last pass searches as the others do, and sends as much as the latest or the one under way.
   * It has the link to itself, so it takes no longer than they, which may have shared it.
   */
  synchronized Duration expectedLast(Duration tookSoFar, long sentSoFar, long linkBytesEachSecond) {
    return min(
        max(took, tookSoFar),
        quickest.plus(Traffic.timeFor(Math.max(changed, sentSoFar), linkBytesEachSecond)));
  }

  /** Returns the time to send a pass's changes if they are many and stay so, and else zero. */
  synchronized Duration backlog(long linkBytesEachSecond) {
    return changed < MANY_BYTES || isShrinking()
        ? Duration.ZERO
        : min(took, Traffic.timeFor(changed, linkBytesEachSecond));
  }

  private synchronized boolean isShrinking() {
    return changed < changedBefore - changedBefore / 4;
  }
}
