package dev.drover.control.operations;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.control.store.Store;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.Event;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.PullProgress;
import dev.drover.v1.TransferProgress;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;

/**
 * Shows operations as they are now: as stored, plus the byte counts of a migration, pull or
 * transfer, which change too often to be worth an fsync each.
 */
public final class OperationFeed {
  private final Store store;
  private final Map<String, UnaryOperator<Operation.Builder>> liveProgress =
      new ConcurrentHashMap<>();

  @GuardedBy("this")
  private final Map<String, Set<Wakeup>> followers = new HashMap<>();

  public OperationFeed(Store store) {
    this.store = store;
  }

  /** Wakes the followers of an operation that has changed in the store. */
  public void onEvent(Event event) {
    if (event.hasOperation()) {
      hide(event.getId());
      wake(event.getId());
    }
  }

  /** Shows progress within a stored phase, until the operation is next stored. */
  public void show(String operationId, MigrationProgress progress) {
    show(operationId, operation -> operation.setMigration(progress));
  }

  /** Shows a pull's progress, until the operation is next stored. */
  public void show(String operationId, PullProgress progress) {
    show(operationId, operation -> operation.hasPull() ? operation.setPull(progress) : operation);
  }

  /** Shows a transfer's progress, until the operation is next stored. */
  public void show(String operationId, TransferProgress progress) {
    show(operationId, operation -> operation.setTransfer(progress));
  }

  /** Shows the operation as it is stored. */
  public void hide(String operationId) {
    liveProgress.remove(operationId);
  }

  public Operation withProgress(Operation stored) {
    UnaryOperator<Operation.Builder> progress = liveProgress.get(stored.getId());
    return progress == null || !Operations.isRunning(stored)
        ? stored
        : progress.apply(stored.toBuilder()).build();
  }

  /** Sends the operation now, and its newest state after each change, until it has ended. */
  public void follow(String operationId, ServerStream<?, Operation> stream)
      throws InterruptedException {
    var wakeup = new Wakeup();
    stream.whenEnded(wakeup::close);
    add(operationId, wakeup);
    try {
      Operation sent = Operation.getDefaultInstance();
      while (true) {
        Operation now = withProgress(store.read(tx -> tx.operations().get(operationId)));
        if (!now.equals(sent)) {
          stream.send(now);
          sent = now;
        }
        if (!Operations.isRunning(now)) {
          return;
        }
        wakeup.await();
      }
    } finally {
      remove(operationId, wakeup);
    }
  }

  private void show(String operationId, UnaryOperator<Operation.Builder> progress) {
    liveProgress.put(operationId, progress);
    wake(operationId);
  }

  private synchronized void wake(String operationId) {
    followers.getOrDefault(operationId, Set.of()).forEach(Wakeup::signal);
  }

  private synchronized void add(String operationId, Wakeup follower) {
    followers.computeIfAbsent(operationId, _ -> new HashSet<>()).add(follower);
  }

  private synchronized void remove(String operationId, Wakeup follower) {
    Set<Wakeup> remaining = requireNonNull(followers.get(operationId));
    remaining.remove(follower);
    if (remaining.isEmpty()) {
      followers.remove(operationId);
    }
  }
}
