package dev.drover.transport.testing;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import org.awaitility.Awaitility;
import org.awaitility.core.ConditionFactory;

/** Waits on conditions, with limits that only a hang reaches. */
public final class Waits {
  private Waits() {}

  public static ConditionFactory eventually() {
    return Awaitility.await()
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofMillis(5))
        .atMost(Duration.ofSeconds(30));
  }

  public static <T> Future<T> inBackground(Callable<T> task) {
    var result = new FutureTask<>(task);
    Thread.startVirtualThread(result);
    return result;
  }

  /** Starts a task, and returns once it waits for something. It is a failure if it ends instead. */
  public static <T> Future<T> untilBlocked(Callable<T> task) {
    var result = new FutureTask<>(task);
    Thread thread = Thread.ofPlatform().daemon().start(result);
    eventually().until(() -> result.isDone() || thread.getState() == Thread.State.WAITING);
    assertThat(result).as("a task that should be waiting").isNotDone();
    return result;
  }
}
