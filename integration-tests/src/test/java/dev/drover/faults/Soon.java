package dev.drover.faults;

import dev.drover.transport.testing.Waits;
import java.util.concurrent.Callable;
import org.awaitility.core.ConditionFactory;
import org.awaitility.core.ThrowingRunnable;

/** Waits that start no thread, since a cluster in one JVM needs many thousands of them. */
final class Soon {
  private Soon() {}

  static void until(String what, Callable<Boolean> condition) {
    waiting().alias(what).until(condition);
  }

  static void holds(ThrowingRunnable assertions) {
    waiting().untilAsserted(assertions);
  }

  private static ConditionFactory waiting() {
    return Waits.eventually().pollInSameThread().dontCatchUncaughtExceptions();
  }
}
