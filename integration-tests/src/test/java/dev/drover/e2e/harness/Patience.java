package dev.drover.e2e.harness;

import static org.awaitility.Awaitility.await;

import dev.drover.settings.TimeScale;
import java.time.Duration;
import org.awaitility.core.ThrowingRunnable;

/** How long the tests wait. It stretches with the product's own time-outs. */
public final class Patience {
  public static final TimeScale SCALE = TimeScale.fromEnvironment();
  public static final Duration LIMIT = SCALE.apply(Duration.ofMinutes(2));

  private Patience() {}

  /** Waits until the assertions hold. */
  public static void eventually(ThrowingRunnable assertions) {
    await()
        .atMost(LIMIT)
        .pollDelay(Duration.ZERO)
        .pollInterval(SCALE.apply(Duration.ofMillis(50)))
        .untilAsserted(assertions);
  }
}
