package dev.drover.agent.blobs;

import java.time.Duration;

/** One caller's bandwidth limit, which all of its files share. */
final class Throttle {
  /** How much idle time is made up for, so that the work between messages is not lost. */
  private static final long CREDIT_NANOS = Duration.ofMillis(100).toNanos();

  private static final double NANOS_EACH_SECOND = 1e9;

  private final long bytesEachSecond;
  private long paidUntil;

  /** Makes a limit, or none if {@code bytesEachSecond} is zero or too large to be signed. */
  Throttle(long bytesEachSecond, long nowNanos) {
    this.bytesEachSecond = bytesEachSecond > 0 ? bytesEachSecond : Long.MAX_VALUE;
    this.paidUntil = nowNanos;
  }

  long bytesEachSecond() {
    return bytesEachSecond;
  }

  /** Counts bytes that have passed, and returns the time before which no more should. */
  synchronized long charge(long bytes, long nowNanos) {
    if (nowNanos - paidUntil > CREDIT_NANOS) {
      paidUntil = nowNanos - CREDIT_NANOS;
    }
    paidUntil += (long) (bytes * NANOS_EACH_SECOND / bytesEachSecond);
    return paidUntil;
  }
}
