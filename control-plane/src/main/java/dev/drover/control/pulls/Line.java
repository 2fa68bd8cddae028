package dev.drover.control.pulls;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.control.operations.OperationFeed;
import dev.drover.v1.PullProgress;
import io.grpc.Context;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The operations that wait for one source, the oldest first, and the download that is under way.
 */
final class Line {
  private final OperationFeed feed;

  @GuardedBy("this")
  private final Map<String, Waiter> waiters = new LinkedHashMap<>();

  @GuardedBy("this")
  private @Nullable Download download;

  @GuardedBy("this")
  private PullProgress progress = PullProgress.getDefaultInstance();

  /** One attempt, with the options of one waiter. Its calls are made in {@code context}. */
  record Download(Waiter leader, Context.CancellableContext context) {}

  Line(OperationFeed feed) {
    this.feed = feed;
  }

  synchronized void add(Waiter waiter) {
    waiters.put(waiter.operationId(), waiter);
  }

  /** Takes a waiter out, and breaks off a download that is then of use to nobody. */
  synchronized void remove(String operationId) {
    waiters.remove(operationId);
    feed.hide(operationId);
    Download current = download;
    if (current != null
        && waiters.values().stream().noneMatch(w -> w.sharesSuccessOf(current.leader()))) {
      current.context().cancel(null);
    }
  }

  synchronized List<Waiter> waiters() {
    return List.copyOf(waiters.values());
  }

  /** Begins the download of the oldest waiter, if anyone waits. */
  synchronized Optional<Download> next() {
    Optional<Download> next =
        waiters.values().stream()
            .findFirst()
            .map(leader -> new Download(leader, Context.ROOT.withCancellation()));
    download = next.orElse(null);
    return next;
  }

  synchronized void show(PullProgress now) {
    progress = now;
    waiters.keySet().forEach(this::showTo);
  }

  /** Shows the latest progress to one waiter, since a conversion may be silent for minutes. */
  synchronized void showTo(String operationId) {
    if (waiters.containsKey(operationId)) {
      feed.show(operationId, progress);
    }
  }
}
