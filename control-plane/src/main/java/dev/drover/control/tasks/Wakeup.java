package dev.drover.control.tasks;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import java.time.Duration;

/**
 * Tells one thread that there is something to look at. Signals merge, and one that comes before the
 * wait is kept, so "look, then wait" misses nothing.
 */
public final class Wakeup {
  @GuardedBy("this")
  private boolean signalled;

  @GuardedBy("this")
  private boolean closed;

  public synchronized void signal() {
    signalled = true;
    notifyAll();
  }

  /** Makes every wait, now or later, end as if it were interrupted. */
  public synchronized void close() {
    closed = true;
    signal();
  }

  public void await() throws InterruptedException {
    await(Duration.ofNanos(Long.MAX_VALUE));
  }

  /** Waits for a signal, but no longer than {@code limit}. */
  public synchronized void await(Duration limit) throws InterruptedException {
    long start = System.nanoTime();
    long left = limit.toNanos();
    while (!signalled && left > 0) {
      NANOSECONDS.timedWait(this, left);
      left = limit.toNanos() - (System.nanoTime() - start);
    }
    if (closed || Thread.interrupted()) {
      throw new InterruptedException();
    }
    signalled = false;
  }
}
