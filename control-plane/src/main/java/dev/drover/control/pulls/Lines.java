package dev.drover.control.pulls;

import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps a {@link Line}, and a thread that serves it, for each source that somebody waits for. */
final class Lines {
  private static final Logger log = LoggerFactory.getLogger(Lines.class);
  private static final int MOST_SOURCES = 64;
  private static final Duration AFTER_FAILURE = Duration.ofSeconds(5);

  private final Downloader downloader;
  private final OperationFeed feed;
  private final Workers workers;

  @GuardedBy("this")
  private final Map<String, Line> bySource = new HashMap<>();

  @GuardedBy("this")
  private final Map<String, String> sourceByOperationId = new HashMap<>();

  @GuardedBy("this")
  private final Set<String> servedSources = new HashSet<>();

  Lines(Downloader downloader, OperationFeed feed, Workers workers) {
    this.downloader = downloader;
    this.feed = feed;
    this.workers = workers;
  }

  synchronized void requireRoomFor(String source) {
    if (bySource.size() >= MOST_SOURCES && !bySource.containsKey(source)) {
      throw new DroverException(
          LIMIT_EXCEEDED,
          "%d images are being pulled, which is the most at once; try again when one is done"
              .formatted(MOST_SOURCES));
    }
  }

  /** Lets a waiter share whatever download ends next. Only {@link #serve} starts one. */
  synchronized void join(Waiter waiter) {
    bySource.computeIfAbsent(waiter.source(), _ -> new Line(feed)).add(waiter);
    sourceByOperationId.put(waiter.operationId(), waiter.source());
  }

  synchronized void leave(String operationId) {
    String source = sourceByOperationId.remove(operationId);
    if (source != null) {
      Line line = requireNonNull(bySource.get(source));
      line.remove(operationId);
      if (!servedSources.contains(source) && line.waiters().isEmpty()) {
        bySource.remove(source);
      }
    }
  }

  /** Sees to it that a waiter gets its turn, if it still waits. */
  synchronized void serve(Waiter waiter) {
    Line line = bySource.get(waiter.source());
    if (line == null) {
      return;
    }
    line.showTo(waiter.operationId());
    if (servedSources.add(waiter.source())) {
      workers.start("pull " + waiter.operationId(), () -> work(waiter.source(), line));
    }
  }

  private void work(String source, Line line) throws InterruptedException {
    for (var next = next(source, line); next.isPresent(); next = next(source, line)) {
      try {
        downloader.run(line, next.get());
      } catch (RuntimeException e) {
        log.error("Could not store the outcome of a pull, which will be tried again", e);
        Thread.sleep(AFTER_FAILURE);
      }
    }
  }

  private synchronized Optional<Line.Download> next(String source, Line line) {
    Optional<Line.Download> next = line.next();
    if (next.isEmpty()) {
      bySource.remove(source);
      servedSources.remove(source);
    }
    return next;
  }
}
