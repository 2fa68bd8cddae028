package dev.drover.control.tasks;

import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Virtual threads that end together: closing interrupts them, and waits. */
public final class Workers implements AutoCloseable {
  /** Work that stops when it is interrupted. */
  @FunctionalInterface
  public interface Task {
    void run() throws InterruptedException;
  }

  private static final Logger log = LoggerFactory.getLogger(Workers.class);
  private static final Duration AFTER_FAILURE = Duration.ofSeconds(5);

  private final ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor();

  /** Starts a task, unless this has been closed. */
  public void start(String name, Task task) {
    try {
      threads.execute(() -> runAs(name, task));
    } catch (RejectedExecutionException _) {
      log.debug("Not starting {} during shutdown", name);
    }
  }

  /** Runs {@code chore} now, then after each signal, and a little while after it has failed. */
  public void whenever(Wakeup wakeup, String name, Runnable chore) {
    start(
        name,
        () -> {
          while (true) {
            if (succeeds(name, chore)) {
              wakeup.await();
            } else {
              wakeup.await(AFTER_FAILURE);
            }
          }
        });
  }

  /** Runs {@code chore} after each {@code period}. */
  public void every(Duration period, String name, Runnable chore) {
    start(
        name,
        () -> {
          while (true) {
            Thread.sleep(period);
            var _ = succeeds(name, chore);
          }
        });
  }

  @Override
  public void close() {
    threads.shutdownNow();
    threads.close();
  }

  private static void runAs(String name, Task task) {
    Thread.currentThread().setName(name);
    try {
      task.run();
    } catch (InterruptedException _) {
      log.debug("Stopped {}", name);
    }
  }

  private static boolean succeeds(String name, Runnable chore) throws InterruptedException {
    try {
      chore.run();
      return true;
    } catch (RuntimeException e) {
      if (Thread.interrupted()) {
        throw new InterruptedException();
      }
      log.error("Will try {} again", name, e);
      return false;
    }
  }
}
