package dev.drover.e2e.harness;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.IntFunction;
import java.util.stream.IntStream;

/** Runs tasks at the same time. */
public final class Concurrently {
  private Concurrently() {}

  /** Returns the results once all tasks have ended, or throws the first one's failure. */
  public static <T> List<T> run(int count, IntFunction<T> task) {
    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      List<CompletableFuture<T>> results =
          IntStream.range(0, count)
              .mapToObj(index -> CompletableFuture.supplyAsync(() -> task.apply(index), threads))
              .toList();
      return results.stream().map(CompletableFuture::join).toList();
    }
  }
}
