package dev.drover.control.relocation;

import dev.drover.control.hosts.HostChanges;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.migration.Migrations;
import dev.drover.control.operations.Operations;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.DrainHostRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Event;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.RebalanceRequest;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Starts, cancels and resumes drains and rebalances. One thread takes them all forward. */
public final class Relocations {
  /** The target of every rebalance, by which the last one is found. */
  static final String CLUSTER = "cluster";

  private static final int DEFAULT_CONCURRENCY = 2;

  /** For what ends with no operation, such as a restart by policy or a host's return. */
  private static final Duration LOOK_AGAIN = Duration.ofSeconds(1);

  private final Store store;
  private final HostChanges hostChanges;
  private final Mover mover;
  private final Wakeup wakeup = new Wakeup();
  private final Set<String> running = ConcurrentHashMap.newKeySet();

  public Relocations(Store store, Hosts hosts, HostChanges hostChanges, Migrations migrations) {
    this.store = store;
    this.hostChanges = hostChanges;
    this.mover = new Mover(store, hosts, migrations);
  }

  /** Goes on with those that an earlier run left unfinished. */
  public void start(Workers workers) {
    store.read(tx -> tx.operations().running()).stream()
        .filter(Operation::hasRelocation)
        .forEach(operation -> running.add(operation.getId()));
    workers.whenever(wakeup, "moving VMs", () -> running.removeIf(id -> !mover.advance(id)));
    workers.every(LOOK_AGAIN, "looking at waiting moves", wakeup::signal);
  }

  public void onEvent(Event event) {
    if (!running.isEmpty() && event.hasOperation() && !Operations.isRunning(event.getOperation())) {
      wakeup.signal();
    }
  }

  public Operation drain(Transaction tx, DrainHostRequest request) {
    Host host = HostChanges.target(tx, request.getHost(), request.getEtag());
    HostChanges.requireIdle(tx, host);
    hostChanges.cordon(tx, host);
    Operation.Builder operation =
        Operations.draft(Operation.Kind.DRAIN_HOST, request.getRequestId())
            .setTargetId(host.getId())
            .setTargetName(host.getName());
    return begin(tx, operation, request.getConcurrency());
  }

  /** Begins no further move, and rolls back those that can be. Moved VMs stay where they are. */
  public void cancel(Transaction tx, Operation operation) {
    mover.cancel(tx, operation);
    tx.afterCommit(wakeup::signal);
  }

  Operation rebalance(
      Transaction tx, RebalanceRequest request, RebalancePlan plan, boolean automatic) {
    Optional<Operation> other = tx.operations().newestOn(CLUSTER).filter(Operations::isRunning);
    if (other.isPresent()) {
      throw new DroverException(
          ErrorReason.OPERATION_IN_PROGRESS,
          "another rebalance is running; wait for it with 'drover operation wait %s'"
              .formatted(other.get().getId()));
    }
    Operation.Builder operation =
        Operations.draft(Operation.Kind.REBALANCE, request.getRequestId())
            .setTargetId(CLUSTER)
            .setTargetName(CLUSTER);
    operation.getRelocationBuilder().addAllMoves(plan.getMovesList()).setAutomatic(automatic);
    return begin(tx, operation, request.getConcurrency());
  }

  boolean isAnyRunning() {
    return !running.isEmpty();
  }

  private Operation begin(Transaction tx, Operation.Builder operation, int concurrency) {
    operation
        .getRelocationBuilder()
        .setConcurrency(concurrency == 0 ? DEFAULT_CONCURRENCY : concurrency);
    tx.afterCommit(
        () -> {
          running.add(operation.getId());
          wakeup.signal();
        });
    // With no message yet it counts as changed, so the review stores it.
    return mover.review(tx, operation.build());
  }
}
