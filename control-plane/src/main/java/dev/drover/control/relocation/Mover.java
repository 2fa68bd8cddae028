package dev.drover.control.relocation;

import com.google.common.collect.Maps;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.migration.Migrations;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmMove;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Takes a drain or a rebalance as far as it can go now. A migration is stored in the same write as
 * the move that it belongs to, so none is lost or begun twice.
 */
final class Mover {
  private final Store store;
  private final Hosts hosts;
  private final Migrations migrations;

  Mover(Store store, Hosts hosts, Migrations migrations) {
    this.store = store;
    this.hosts = hosts;
    this.migrations = migrations;
  }

  /** Returns whether the operation is still running. */
  boolean advance(String id) {
    Set<String> tried = new HashSet<>();
    while (true) {
      Operation operation = store.write(tx -> review(tx, tx.operations().get(id)));
      Optional<VmMove> next = new Itinerary(operation).next(tried);
      if (next.isEmpty()) {
        return Operations.isRunning(operation);
      }
      tried.add(next.get().getVmId());
      attempt(id, next.get().getVmId());
    }
  }

  /** Notes what has happened to the VMs and their migrations, and ends the operation if it can. */
  Operation review(Transaction tx, Operation operation) {
    if (!Operations.isRunning(operation)) {
      return operation;
    }
    var itinerary = new Itinerary(operation);
    for (VmMove.Builder move : itinerary.moves(VmMove.State.MOVING)) {
      tx.operations()
          .find(move.getOperationId())
          .ifPresentOrElse(
              migration -> itinerary.ended(move, migration),
              () -> Itinerary.skip(move, "its migration ended too long ago to tell how"));
    }
    if (itinerary.isCancelling()) {
      itinerary.cancel();
    } else if (itinerary.isDrain()) {
      followHost(tx, itinerary, operation.getTargetId());
    }
    if (!itinerary.isOver()) {
      return itinerary.changed().map(changed -> Operations.save(tx, changed)).orElse(operation);
    }
    Operation.Builder ended = itinerary.operation();
    return itinerary
        .failure()
        .map(failure -> Operations.fail(tx, ended, failure.toStatus()))
        .orElseGet(() -> Operations.succeed(tx, ended, ended.getMessage()));
  }

  void cancel(Transaction tx, Operation operation) {
    var itinerary = new Itinerary(operation);
    itinerary.cancel();
    for (VmMove.Builder move : itinerary.moves(VmMove.State.MOVING)) {
      // One that has been handed over can only go on.
      if (tx.migrations().find(move.getOperationId()).filter(m -> !m.getHandedOver()).isPresent()) {
        tx.operations()
            .find(move.getOperationId())
            .filter(Operations::isRunning)
            .ifPresent(migration -> migrations.cancel(tx, migration));
      }
    }
    itinerary.changed().ifPresent(changed -> Operations.save(tx, changed));
  }

  /** A migration that began before the cordon may still bring a VM, which then has to go too. */
  private static void followHost(Transaction tx, Itinerary itinerary, String hostId) {
    Map<String, Vm> there = Maps.uniqueIndex(Hosts.vmsAt(tx, hostId), Vm::getId);
    itinerary.include(there.values());
    for (VmMove.Builder move :
        itinerary.moves(VmMove.State.WAITING, VmMove.State.RETRYING, VmMove.State.STUCK)) {
      if (!there.containsKey(move.getVmId())) {
        Itinerary.skip(move, whereabouts(tx.vms().find(move.getVmId())));
      }
    }
  }

  /** A refused migration takes its write with it, so the refusal needs another. */
  private void attempt(String id, String vmId) {
    var wasIncomplete = new AtomicBoolean();
    try {
      change(
          id,
          vmId,
          (tx, itinerary, move) -> {
            wasIncomplete.set(hosts.awaitsConnection());
            begin(tx, itinerary, move);
          });
    } catch (DroverException e) {
      change(
          id,
          vmId,
          (tx, itinerary, move) -> {
            // As after a restart: the host that has room may be about to connect.
            if (e.reason() == ErrorReason.NO_HOST_FITS
                && (wasIncomplete.get() || hosts.awaitsConnection())) {
              Itinerary.delayed(move, e.getMessage(), tx.now());
            } else {
              itinerary.refused(move, e.getMessage());
            }
          });
    }
  }

  private void begin(Transaction tx, Itinerary itinerary, VmMove.Builder move) {
    Optional<VmRecord> record = tx.vms().find(move.getVmId());
    if (record.isEmpty()) {
      Itinerary.skip(move, whereabouts(record));
      return;
    }
    Vm vm = record.get().getVm();
    if (Mobility.isBusy(vm)) {
      Itinerary.delayed(move, Mobility.describeBusy(vm), tx.now());
    } else if (!itinerary.isOnSource(vm, move)) {
      Itinerary.skip(move, whereabouts(record));
    } else {
      String to =
          itinerary.isDrain() ? untriedHost(tx, record.get(), move) : move.getDestinationHost();
      var request = MigrateVmRequest.newBuilder().setVm(vm.getId()).setHost(to).build();
      Itinerary.begun(move, migrations.begin(tx, request));
    }
  }

  /** Returns a host to which the VM has not failed to move, or else leaves the choice open. */
  private String untriedHost(Transaction tx, VmRecord record, VmMove.Builder move) {
    if (move.getFailedHostsCount() == 0) {
      return "";
    }
    List<String> failed =
        move.getFailedHostsList().stream()
            .flatMap(name -> tx.hosts().named(name).stream())
            .map(Host::getId)
            .toList();

    return hosts
        .choose(Migrations.demandOf(tx, record).avoiding(failed))
        .host()
        .map(Host::getId)
        .orElse("");
  }

  /** Changes a move, unless a cancel has come first. */
  private void change(String id, String vmId, Change change) {
    store.update(
        tx -> {
          var itinerary = new Itinerary(tx.operations().get(id));
          itinerary.ahead(vmId).ifPresent(move -> change.apply(tx, itinerary, move));
          itinerary.changed().ifPresent(changed -> Operations.save(tx, changed));
        });
  }

  private static String whereabouts(Optional<VmRecord> record) {
    return record.map(found -> "it is on " + found.getVm().getHost()).orElse("it was deleted");
  }

  @FunctionalInterface
  private interface Change {
    void apply(Transaction tx, Itinerary itinerary, VmMove.Builder move);
  }
}
