package dev.drover.agent.vm;

import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.time.Duration;

/** The time that one order gives a guest to let go of things, one after the other. */
final class GuestWait {
  private final Duration limit;
  private final long deadlineNanos;
  private boolean asked;

  GuestWait(Duration limit) {
    this.limit = limit;
    deadlineNanos = System.nanoTime() + limit.toNanos();
  }

  /** Runs {@code ask}, unless it has been run for the thing in hand. */
  void askOnce(WorkQueue.Task ask) throws IOException, InterruptedException {
    if (!asked) {
      ask.run();
      asked = true;
    }
  }

  void turnToNext() {
    asked = false;
  }

  boolean isOver() {
    return System.nanoTime() - deadlineNanos >= 0;
  }

  DroverException failure(String what, String consequence) {
    return new DroverException(
        ErrorReason.TIMED_OUT,
        "the guest did not let go of %s within %s; %s"
            .formatted(what, Durations.format(limit), consequence));
  }
}
