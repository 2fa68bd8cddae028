package dev.drover.control.migration;

import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.Placements;
import dev.drover.control.vms.VmChanges;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.Operation;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Starts, cancels and resumes migrations, each of which has its own {@link Coordinator}. */
public final class Migrations {
  private final Store store;
  private final Hosts hosts;
  private final Ledger ledger;
  private final Agents agents;
  private final OperationFeed feed;
  private final Workers workers;
  private final Map<String, Coordinator> coordinators = new ConcurrentHashMap<>();

  public Migrations(
      Store store,
      Hosts hosts,
      Placements placements,
      Agents agents,
      OperationFeed feed,
      Workers workers) {
    this.store = store;
    this.hosts = hosts;
    this.ledger = new Ledger(hosts, placements);
    this.agents = agents;
    this.feed = feed;
    this.workers = workers;
  }

  /** Goes on with the migrations that an earlier run left unfinished. */
  public void resume() {
    store.read(tx -> tx.migrations().all()).forEach(stored -> coordinate(stored.getOperationId()));
  }

  public Operation begin(Transaction tx, MigrateVmRequest request) {
    VmRecord record = VmChanges.target(tx, request.getVm(), request.getEtag());
    Operation operation = ledger.begin(tx, record, request);
    tx.afterCommit(() -> coordinate(operation.getId()));
    return operation;
  }

  /** Makes every check that a migration would, and reserves and stores nothing. */
  public MigrationPlan check(CheckMigrationRequest request) {
    return DryRun.of(request, store, hosts, new Preflight(store, agents));
  }

  /** Returns what a VM asks of its next host, whichever that is. */
  public static Demand demandOf(Transaction tx, VmRecord record) {
    return Ledger.demandOf(tx, record, "");
  }

  /** Asks a running migration to roll back. It may yet turn out to have been handed over. */
  public void cancel(Transaction tx, Operation operation) {
    String id = operation.getId();
    ledger.advance(tx, id, Steps::cancelled);
    Operations.say(tx, id, "cancelling");
    tx.afterCommit(
        () -> Optional.ofNullable(coordinators.get(id)).ifPresent(Coordinator::noticeCancel));
  }

  /** Has the migrations that are backing off try again, since a host has come back. */
  public void retryNow() {
    coordinators.values().forEach(Coordinator::retryNow);
  }

  private void coordinate(String id) {
    var coordinator = new Coordinator(id, store, ledger, agents, feed);
    if (coordinators.putIfAbsent(id, coordinator) == null) {
      workers.start(
          "migration " + id,
          () -> {
            coordinator.run();
            coordinators.remove(id);
          });
      workers.start("time-out of migration " + id, coordinator::keepTime);
    }
  }
}
