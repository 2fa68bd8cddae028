package dev.drover.agent.migration;

import dev.drover.agent.vm.Departure;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Calls a migration off, now or later. That takes its turn with the handover, so an alarm never
 * cuts the link to a destination that is waiting to resume the guest.
 */
final class Alarms implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Alarms.class);

  private static final Duration BETWEEN_CHECKS = Duration.ofMillis(200);

  private final Departure departure;
  private final long epoch;
  private final List<Future<?>> timers = new CopyOnWriteArrayList<>();
  private final CountDownLatch closed = new CountDownLatch(1);

  Alarms(Departure departure, long epoch) {
    this.departure = departure;
    this.epoch = epoch;
  }

  /** Does not block. */
  void raise(String why) {
    raiseAfter(Duration.ZERO, why);
  }

  void raiseAfter(Duration delay, String why) {
    var timer =
        new CompletableFuture<Boolean>()
            .completeOnTimeout(true, delay.toNanos(), TimeUnit.NANOSECONDS);
    timers.add(timer);
    var _ = timer.thenRunAsync(() -> abort(why), Thread::startVirtualThread);
  }

  /** Repeats a check in the background, and raises its first failure. */
  void raiseIfFails(Tripwire.Task check) {
    Thread.startVirtualThread(
        () -> {
          try {
            do {
              check.run();
            } while (!closed.await(BETWEEN_CHECKS.toNanos(), TimeUnit.NANOSECONDS));
          } catch (IOException | InterruptedException e) {
            abort(String.valueOf(e.getMessage()));
          }
        });
  }

  @Override
  public void close() {
    closed.countDown();
    timers.forEach(timer -> timer.cancel(false));
  }

  private void abort(String why) {
    try {
      departure.abort(epoch, new DroverException(ErrorReason.LIMIT_EXCEEDED, why));
    } catch (DroverException e) {
      log.debug("The VM is gone before it could be told that {}", why, e);
    }
  }
}
