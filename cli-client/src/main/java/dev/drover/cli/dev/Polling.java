package dev.drover.cli.dev;

import java.time.Duration;
import java.util.function.BooleanSupplier;

/** Waits for what another process does without telling anyone. */
final class Polling {
  private static final Duration INTERVAL = Duration.ofMillis(100);

  private Polling() {}

  /** Returns whether {@code condition} came to hold within {@code limit}. */
  static boolean until(Duration limit, BooleanSupplier condition) throws InterruptedException {
    long start = System.nanoTime();
    while (!condition.getAsBoolean()) {
      if (System.nanoTime() - start > limit.toNanos()) {
        return false;
      }
      Thread.sleep(INTERVAL);
    }
    return true;
  }
}
