package dev.drover.agent.vmm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/**
 * How long a driver waits for its VMM.
 *
 * @param socketWait for a socket to appear, or for the VMM to connect to one
 */
public record VmmTimeouts(Duration socketWait, TimeScale scale) {
  /** How long a VMM may pause a migrating guest to send the last of its memory, by default. */
  public static final Duration LAST_MEMORY_PASS = Duration.ofMillis(300);

  private static final Duration RETRY_INTERVAL = Duration.ofMillis(1);

  /** A long wait is looked at less often: it may last this much of itself too long. */
  private static final int WAIT_PER_REST = 50;

  /** One try at something that may not be ready yet. */
  @FunctionalInterface
  public interface Attempt<T> {
    Optional<T> run() throws IOException;
  }

  /** Returns the limit for one API call. Cloud Hypervisor's pause waits up to 30 s for a disk. */
  public Duration call() {
    return scale.apply(Duration.ofSeconds(60));
  }

  /** Returns the limit for a call that reads or writes this much memory. */
  public Duration callOver(long memoryBytes) {
    return call().plus(scale.apply(Duration.ofSeconds(10)).multipliedBy(memoryBytes >> 30));
  }

  /** Returns how long a VMM gets to exit before it is asked in a harsher way. */
  public Duration exit() {
    return scale.apply(Duration.ofSeconds(3));
  }

  public Duration lastMemoryPass() {
    return scale.apply(LAST_MEMORY_PASS);
  }

  /** Returns how long a VMM may need to read input that waits at a console. */
  public Duration consoleSettle() {
    return scale.apply(Duration.ofMillis(100));
  }

  /** Repeats an attempt until it has a result, for things of which a VMM gives no notice. */
  @CanIgnoreReturnValue
  public <T> T retry(Duration limit, String awaited, Attempt<T> attempt)
      throws IOException, InterruptedException {
    long start = System.nanoTime();
    while (true) {
      Optional<T> result = attempt.run();
      if (result.isPresent()) {
        return result.get();
      }
      Duration waited = Duration.ofNanos(System.nanoTime() - start);
      if (waited.compareTo(limit) > 0) {
        throw new DroverException(
            ErrorReason.TIMED_OUT, "waited %s for %s".formatted(Durations.format(limit), awaited));
      }
      Thread.sleep(scale.apply(RETRY_INTERVAL).plus(waited.dividedBy(WAIT_PER_REST)));
    }
  }
}
