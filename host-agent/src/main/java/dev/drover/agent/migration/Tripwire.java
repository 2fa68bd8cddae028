package dev.drover.agent.migration;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.errors.DroverException;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The first failure of a migration, on whichever of its threads. Tripping it closes everything that
 * the others may be waiting on, and what they then throw is only an echo.
 */
final class Tripwire {
  private static final Logger log = LoggerFactory.getLogger(Tripwire.class);

  private final CompletableFuture<DroverException> cause = new CompletableFuture<>();

  /** Trips the wire, and returns the failure that did so first. */
  @CanIgnoreReturnValue
  DroverException trip(Throwable failure) {
    cause.complete(DroverException.from(failure));
    return cause.join();
  }

  /** Throws the first failure, if there has been one. */
  void check() {
    if (cause.isDone()) {
      throw cause.join();
    }
  }

  void onTrip(Consumer<DroverException> action) {
    var _ = cause.thenAccept(action);
  }

  void closeOnTrip(Closeable resource) {
    onTrip(
        _ -> {
          try {
            resource.close();
          } catch (IOException e) {
            log.debug("Closing after a failure failed too", e);
          }
        });
  }

  /** Runs a task on a thread of its own. If it fails, the wire trips. */
  CompletableFuture<Void> fork(Task task) {
    return CompletableFuture.runAsync(
        () -> {
          try {
            task.run();
          } catch (IOException | InterruptedException | RuntimeException e) {
            throw trip(e);
          }
        },
        Thread::startVirtualThread);
  }

  /** Runs a task that nothing can cut short, and stops waiting for it if the wire trips. */
  void await(Task task) {
    CompletableFuture.anyOf(fork(task).handle((_, _) -> true), cause).join();
    check();
  }

  /** Waits this long, unless the wire trips first. */
  void sleep(Duration time) {
    try {
      throw cause.get(time.toNanos(), TimeUnit.NANOSECONDS);
    } catch (TimeoutException _) {
      // Nothing has failed.
    } catch (InterruptedException | ExecutionException e) {
      throw DroverException.from(e);
    }
  }

  @FunctionalInterface
  interface Task {
    void run() throws IOException, InterruptedException;
  }
}
