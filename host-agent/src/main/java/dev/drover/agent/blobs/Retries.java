package dev.drover.agent.blobs;

import dev.drover.v1.ErrorReason;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** Decides when a fetch tries again. Only failures since it last got further count. */
final class Retries {
  private static final List<Duration> DELAYS =
      List.of(Duration.ofMillis(250), Duration.ofSeconds(1), Duration.ofSeconds(4));
  private static final int FEW_ATTEMPTS = 4;

  /** Two minutes' worth, in which a sender or the control plane can restart. */
  private static final int MANY_ATTEMPTS = 33;

  private long mostDoneBytes;
  private int failures;

  /** Counts a failure, and returns how long to wait, or nothing if the fetch is to give up. */
  Optional<Duration> delayAfter(ErrorReason failure, long doneBytes) {
    if (doneBytes > mostDoneBytes) {
      mostDoneBytes = doneBytes;
      failures = 0;
    }
    return ++failures < attemptsFor(failure)
        ? Optional.of(DELAYS.get(Math.min(failures, DELAYS.size()) - 1))
        : Optional.empty();
  }

  private int attemptsFor(ErrorReason failure) {
    boolean begun = mostDoneBytes > 0;
    return switch (failure) {
      // Another sender may have a better copy, but waiting mends none.
      case DATA_CORRUPT, INVALID_REQUEST -> FEW_ATTEMPTS;
      case IMAGE_UNAVAILABLE -> begun ? MANY_ATTEMPTS : 1;
      default -> begun ? MANY_ATTEMPTS : FEW_ATTEMPTS;
    };
  }
}
