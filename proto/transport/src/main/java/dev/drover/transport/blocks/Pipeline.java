package dev.drover.transport.blocks;

import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Supplier;

/**
 * Works on a few batches of blocks at once, and hands the results back in order. The work is only
 * computation on its own buffer, and all I/O stays with the one thread that calls. So a pipeline
 * can be dropped at any moment.
 */
final class Pipeline<T> {
  static final int DEPTH = 4;

  /** Takes a result, and the buffer that it was made from. */
  @FunctionalInterface
  interface Sink<T> {
    void accept(T result, byte[] buffer) throws IOException;
  }

  private final class Job {
    final byte[] buffer;
    final CompletableFuture<T> result;

    Job(byte[] buffer, Supplier<T> work) {
      this.buffer = buffer;
      this.result = CompletableFuture.supplyAsync(work, Thread::startVirtualThread);
    }
  }

  private final Sink<T> sink;
  private final Queue<Job> jobs = new ArrayDeque<>();
  private final Deque<byte[]> idle = new ArrayDeque<>();

  Pipeline(Sink<T> sink) {
    this.sink = sink;
  }

  /** Returns a buffer for a batch, once there is room for another. */
  byte[] nextBuffer() throws IOException {
    while (jobs.size() == DEPTH || (!jobs.isEmpty() && jobs.element().result.isDone())) {
      deliver();
    }
    return idle.isEmpty() ? new byte[Blocks.BATCH_BYTES] : idle.pop();
  }

  void start(byte[] buffer, Supplier<T> work) {
    jobs.add(new Job(buffer, work));
  }

  void drain() throws IOException {
    while (!jobs.isEmpty()) {
      deliver();
    }
  }

  private void deliver() throws IOException {
    Job job = jobs.remove();
    try {
      sink.accept(job.result.join(), job.buffer);
    } catch (CompletionException e) {
      throw DroverException.from(e);
    }
    idle.push(job.buffer);
  }
}
