package dev.drover.agent.blobs;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.TransferProgress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;

/** One caller's wait for several fetches. It reports their sum, and ends at the first failure. */
final class FetchWait {
  private final List<Fetch> fetches;
  private final Consumer<TransferProgress> listener;
  private final Runnable release;
  private final CompletableFuture<Void> outcome;
  private final CompletableFuture<Void> result = new CompletableFuture<>();

  /** Makes a wait that runs {@code release}, perhaps twice, when it ends in any way. */
  FetchWait(List<Fetch> fetches, Consumer<TransferProgress> listener, Runnable release) {
    this.fetches = fetches;
    this.listener = listener;
    this.release = release;
    outcome =
        CompletableFuture.allOf(
            fetches.stream().map(Fetch::done).toArray(CompletableFuture<?>[]::new));
  }

  /** Returns the caller's future, which is complete already if nothing has to be fetched. */
  CompletableFuture<Void> start(Duration interval) {
    fetches.forEach(fetch -> failWith(fetch.done()));
    failWith(result);
    var _ = result.whenComplete((_, _) -> release.run());
    if (outcome.isDone()) {
      report(interval);
    } else {
      Thread.ofVirtual().name("fetch-progress").start(() -> report(interval));
    }
    return result;
  }

  private void failWith(CompletableFuture<Void> other) {
    var _ =
        other.whenComplete(
            (_, failure) -> {
              if (failure != null) {
                outcome.completeExceptionally(failure);
              }
            });
  }

  private void report(Duration interval) {
    try {
      TransferProgress last = TransferProgress.getDefaultInstance();
      while (!awaitOutcome(interval)) {
        TransferProgress now = sum();
        if (!now.equals(last)) {
          listener.accept(now);
          last = now;
        }
      }
      listener.accept(sum());
      release.run();
      result.complete(null);
    } catch (ExecutionException | InterruptedException | RuntimeException e) {
      release.run();
      result.completeExceptionally(DroverException.from(e));
    }
  }

  private boolean awaitOutcome(Duration time) throws ExecutionException, InterruptedException {
    try {
      outcome.get(time.toNanos(), TimeUnit.NANOSECONDS);
      return true;
    } catch (TimeoutException _) {
      return false;
    }
  }

  private TransferProgress sum() {
    TransferProgress.Builder sum = TransferProgress.newBuilder();
    for (Fetch fetch : fetches) {
      TransferProgress part = fetch.progress();
      sum.setDoneBytes(sum.getDoneBytes() + part.getDoneBytes())
          .setTotalBytes(sum.getTotalBytes() + part.getTotalBytes())
          .setWireBytes(sum.getWireBytes() + part.getWireBytes());
    }
    return sum.build();
  }
}
