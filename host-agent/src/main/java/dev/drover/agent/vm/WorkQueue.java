package dev.drover.agent.vm;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The one thread that changes a VM. Whatever else wants a change asks here. */
final class WorkQueue {
  private static final Logger log = LoggerFactory.getLogger(WorkQueue.class);

  @FunctionalInterface
  interface Task {
    void run() throws IOException, InterruptedException;
  }

  private final String vmName;
  private final ScheduledThreadPoolExecutor executor;
  private volatile boolean closed;

  WorkQueue(String vmName) {
    this.vmName = vmName;
    executor =
        new ScheduledThreadPoolExecutor(1, Thread.ofVirtual().name("vm-" + vmName).factory());
    executor.setRemoveOnCancelPolicy(true);
    executor.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
  }

  void post(Task task) {
    var _ = postAfter(Duration.ZERO, task);
  }

  /** Queues a task for later. Cancelling it from another task is certain to stop it. */
  Future<?> postAfter(Duration delay, Task task) {
    Runnable logged =
        () -> {
          try {
            if (!closed) {
              task.run();
            }
          } catch (IOException | InterruptedException | RuntimeException e) {
            log.error("A step failed for {}", vmName, e);
          }
        };
    try {
      return executor.schedule(logged, delay.toNanos(), TimeUnit.NANOSECONDS);
    } catch (RejectedExecutionException e) {
      return CompletableFuture.failedFuture(e);
    }
  }

  /** Runs a task in its turn and returns its result, or throws {@code RESOURCE_NOT_FOUND}. */
  <T> T call(Callable<T> task) {
    try {
      return executor
          .submit(
              () -> {
                if (closed) {
                  throw gone();
                }
                return task.call();
              })
          .get();
    } catch (RejectedExecutionException | CancellationException _) {
      throw gone();
    } catch (ExecutionException | InterruptedException e) {
      throw DroverException.from(e);
    }
  }

  void run(Task task) {
    var _ =
        call(
            () -> {
              task.run();
              return true;
            });
  }

  boolean isClosed() {
    return closed;
  }

  /** Ends the queue after the current task. */
  void close() {
    closed = true;
    executor.shutdown();
  }

  private DroverException gone() {
    return new DroverException(
        ErrorReason.RESOURCE_NOT_FOUND, "VM " + vmName + " is no longer on this host");
  }
}
