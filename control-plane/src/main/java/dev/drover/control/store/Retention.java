package dev.drover.control.store;

import dev.drover.v1.Operation;
import java.time.Duration;
import java.util.List;

/** How long the store remembers what is over. */
public final class Retention {
  /** How many events are kept. The writer drops older ones as it commits. */
  public static final int EVENTS = 100_000;

  private static final Duration REQUEST_IDS = Duration.ofDays(1);

  /** Longer than {@link #REQUEST_IDS}, so that a retried request always finds its operation. */
  private static final Duration ENDED_OPERATIONS = Duration.ofDays(7);

  private static final int OPERATIONS_PER_WRITE = 256;

  private Retention() {}

  /** Drops the request ids, operations, join tokens and staged snapshots whose time is up. */
  public static void enforce(Store store) {
    store.update(
        tx -> {
          tx.requests().dropBefore(tx.now().minus(REQUEST_IDS));
          tx.joinTokens().dropExpired();
          tx.staged().dropExpired();
        });
    int dropped;
    do {
      dropped = store.write(Retention::dropOperations);
    } while (dropped == OPERATIONS_PER_WRITE);
  }

  private static int dropOperations(Transaction tx) {
    List<Operation> old =
        tx.operations().endedBefore(tx.now().minus(ENDED_OPERATIONS), OPERATIONS_PER_WRITE);
    old.forEach(operation -> tx.operations().delete(operation, "expired"));
    return old.size();
  }
}
