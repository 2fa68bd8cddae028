package dev.drover.agent.migration;

import dev.drover.settings.TimeScale;
import java.time.Duration;
import java.util.Optional;

/** Counts a VMM's passes over memory, and tells when they have stopped getting shorter. */
final class MemoryPasses {
  /** A guest is given this many passes, and this long, to fall quiet. */
  private static final int PASSES_WITHOUT_GAIN = 10;

  private static final Duration TIME_WITHOUT_GAIN = Duration.ofSeconds(10);

  private final Duration patience;
  private int count;
  private long startNanos;
  private long shortestNanos = Long.MAX_VALUE;
  private int lastGain;
  private long lastGainNanos;

  MemoryPasses(TimeScale scale) {
    patience = scale.apply(TIME_WITHOUT_GAIN);
  }

  /** Notes that a pass begins. If more of them will not help, returns how long one takes. */
  synchronized Optional<Duration> begin(long nowNanos) {
    long took = nowNanos - startNanos;
    startNanos = nowNanos;
    if (++count == 1) {
      return Optional.empty();
    }
    if (took < shortestNanos - shortestNanos / 10) {
      shortestNanos = took;
      lastGain = count;
      lastGainNanos = nowNanos;
    }
    int idlePasses = count - lastGain;
    Duration idle = Duration.ofNanos(nowNanos - lastGainNanos);
    return idlePasses >= PASSES_WITHOUT_GAIN && idle.compareTo(patience) >= 0
        ? Optional.of(idle.dividedBy(idlePasses))
        : Optional.empty();
  }

  synchronized int count() {
    return count;
  }
}
