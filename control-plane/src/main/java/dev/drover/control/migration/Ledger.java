package dev.drover.control.migration;

import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.WRONG_STATE;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.VmReport;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.MigrationRecord.Step;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.Assignments;
import dev.drover.control.vms.Placements;
import dev.drover.control.vms.Refusals;
import dev.drover.control.vms.VmRecords;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.transport.migration.Checks;
import dev.drover.v1.Host;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.UnaryOperator;

/** Stores each step of a migration together with what it means for the VM, room and operation. */
final class Ledger {
  private final Hosts hosts;
  private final Placements placements;

  Ledger(Hosts hosts, Placements placements) {
    this.hosts = hosts;
    this.placements = placements;
  }

  /** Checks a migration, holds room for it, and records it. */
  Operation begin(Transaction tx, VmRecord record, MigrateVmRequest request) {
    Vm vm = record.getVm();
    requireSettled(tx, record);
    Devices.requireMovable(vm.getSpec(), vm.getName());
    Assignment assignment = Assignments.of(tx, record);
    Host destination = reserveDestination(tx, record, request.getHost());
    placements.expect(tx, destination.getId(), assignment);
    Operation.Builder operation =
        Operations.draft(Operation.Kind.MIGRATE_VM, vm, request.getRequestId());
    MigrationRecord migration =
        Steps.begin(
            operation.getId(), assignment, tx.nextEpoch(), vm.getHostId(), destination.getId());
    tx.migrations()
        .save(
            Steps.within(migration, request.getLimits(), tx.now()).toBuilder()
                .setCold(isCold(record))
                .build());
    placements.assign(
        tx,
        tx.vms()
            .save(
                VmRecords.migrating(record, operation.getId()),
                "migrating to " + destination.getName()));
    MigrationProgress progress =
        MigrationProgress.newBuilder()
            .setPhase(Phase.PREPARING)
            .setSourceHost(vm.getHost())
            .setDestinationHost(destination.getName())
            .setCold(isCold(record))
            .build();
    return Operations.save(tx, operation.setMigration(progress).setMessage(describe(progress)));
  }

  /** Fails unless the VM is in a state in which it can move, on a host that can send it. */
  static void requireSettled(Transaction tx, VmRecord record) {
    Vm vm = record.getVm();
    Refusals.requireIdle(tx, record);
    if (!isCold(record) && vm.getState() != Vm.State.RUNNING && vm.getState() != Vm.State.PAUSED) {
      throw Refusals.wrongState(vm, "migrate");
    }
    Hosts.requireReachable(tx.hosts().get(vm.getHostId()));
  }

  static boolean isCold(VmRecord record) {
    return record.getReportedState() == Vm.State.STOPPED
        || record.getReportedState() == Vm.State.CRASHED;
  }

  /** Returns what a VM asks of its next host: the one with this id or, if that is empty, any. */
  static Demand demandOf(Transaction tx, VmRecord record, String hostId) {
    Vm vm = record.getVm();
    Demand demand =
        isCold(record)
            ? Demand.toCreate(vm, hostId)
            : Demand.toMove(vm, tx.hosts().get(vm.getHostId()), hostId);
    return demand
        .booting(record.getFilesList())
        .avoiding(hostsWithFilesOf(tx, vm))
        .carrying(Assignments.of(tx, record).getNetworksList());
  }

  /** Applies one of {@link Steps} to the migration as it is stored now. */
  @CanIgnoreReturnValue
  MigrationRecord advance(Transaction tx, String id, UnaryOperator<MigrationRecord> step) {
    MigrationRecord next = step.apply(tx.migrations().find(id).orElseThrow());
    tx.migrations().save(next);
    return next;
  }

  void recordProgress(Transaction tx, String id, MigrationProgress progress) {
    Operation.Builder operation = tx.operations().get(id).toBuilder();
    Operations.save(tx, operation.setMigration(progress).setMessage(describe(progress)));
  }

  /** Goes on or rolls back, as the hosts' checks say. */
  void recordChecks(Transaction tx, String id, List<MigrationCheck> checks) {
    advance(tx, id, migration -> Steps.checked(migration, checks));
    String warning = Checks.detailsOf(MigrationCheck.Result.WARNING, checks);
    if (!warning.isEmpty()) {
      recordProgress(
          tx, id, tx.operations().get(id).getMigration().toBuilder().setWarning(warning).build());
    }
  }

  void recordOutcome(Transaction tx, String id, MigrationOutcome outcome, MigrationProgress last) {
    if (advance(tx, id, migration -> Steps.decided(migration, outcome)).getHandedOver()) {
      recordProgress(tx, id, last.toBuilder().setPhase(Phase.HANDOVER).build());
    } else {
      Operation.Builder operation = tx.operations().get(id).toBuilder();
      Operations.save(tx, operation.setMigration(last).setMessage("rolling back"));
    }
  }

  void recordTakeOver(Transaction tx, String id, VmReport report) {
    MigrationRecord migration = advance(tx, id, Steps::takenOver);
    placements.move(
        tx,
        tx.vms().get(migration.getAssignment().getVmId()),
        tx.hosts().get(migration.getDestinationHostId()),
        migration.getAssignment().getEpoch(),
        report);
  }

  /** A destination's room is held until it has confirmed that it has dropped its copy. */
  void recordConclusion(Transaction tx, String id, String hostId) {
    MigrationRecord migration = advance(tx, id, stored -> Steps.concluded(stored, hostId));
    placements.announce(tx, migration.getAssignment());
    if (hostId.equals(migration.getDestinationHostId())) {
      Assignment vm = migration.getAssignment();
      hosts.release(tx, hostId, Rooms.of(vm.getSpec()), vm.getName());
    }
  }

  /** Ends the operation if it is running, and forgets the migration if no host is left to tell. */
  void settle(Transaction tx, String id) {
    MigrationRecord migration = tx.migrations().find(id).orElseThrow();
    tx.operations()
        .find(id)
        .filter(Operations::isRunning)
        .ifPresent(operation -> endOperation(tx, migration, operation.toBuilder()));
    if (migration.getInvolvedHostIdsCount() == 0) {
      tx.migrations().delete(id);
    }
  }

  /** Says why a migration is not moving on, unless it is only cleaning up. */
  void recordDelay(Transaction tx, String id, DroverException cause) {
    if (tx.migrations().find(id).filter(stored -> stored.getStep() != Step.CLEAN_UP).isPresent()) {
      Operations.say(tx, id, "waiting: " + cause.getMessage());
    }
  }

  private void endOperation(
      Transaction tx, MigrationRecord migration, Operation.Builder operation) {
    VmRecord settled = VmRecords.settled(tx.vms().get(operation.getTargetId()));
    String host = settled.getVm().getHost();
    // Its restart policy applies again.
    placements.assign(tx, settled);
    if (migration.getHandedOver()) {
      operation.setVm(tx.vms().save(settled, "arrived on " + host).getVm());
      operation.getMigrationBuilder().setPhase(Phase.DONE);
      Operations.succeed(tx, operation, describe(operation.getMigration()));
    } else {
      hosts.locate(tx, settled.getVm());
      operation.setVm(tx.vms().save(settled, "stays on " + host).getVm());
      Operations.fail(tx, operation, migration.getError());
    }
  }

  private Host reserveDestination(Transaction tx, VmRecord record, String to) {
    Vm vm = record.getVm();
    String requestedId = "";
    if (!to.isEmpty()) {
      Host requested = tx.hosts().resolve(to);
      requireEligible(tx, requested, vm);
      requestedId = requested.getId();
    }
    Decision decision = hosts.reserve(tx, demandOf(tx, record, requestedId), vm.getName());
    String refusal =
        "cannot migrate VM '%s' from %s: %s"
            .formatted(vm.getName(), vm.getHost(), decision.explanation().getSummary());
    return decision.host().orElseThrow(() -> new DroverException(NO_HOST_FITS, refusal));
  }

  /** A host that has yet to clean up after an earlier move still has files of the VM. */
  private static Set<String> hostsWithFilesOf(Transaction tx, Vm vm) {
    Set<String> ids = new HashSet<>(Set.of(vm.getHostId()));
    tx.migrations().ofVm(vm.getId()).forEach(old -> ids.addAll(old.getInvolvedHostIdsList()));
    return ids;
  }

  static void requireEligible(Transaction tx, Host requested, Vm vm) {
    if (requested.getId().equals(vm.getHostId())) {
      throw new DroverException(
          WRONG_STATE,
          "VM '%s' is already on %s; choose another host".formatted(vm.getName(), vm.getHost()));
    }
    Hosts.requireReachable(requested);
    if (hostsWithFilesOf(tx, vm).contains(requested.getId())) {
      throw new DroverException(
          OPERATION_IN_PROGRESS,
          "%s is still cleaning up after an earlier migration of VM '%s'; try again shortly"
              .formatted(requested.getName(), vm.getName()));
    }
  }

  private static String describe(MigrationProgress progress) {
    String doing =
        switch (progress.getPhase()) {
          case PHASE_UNSPECIFIED, UNRECOGNIZED, PREPARING -> "preparing to move";
          case COPYING_DISKS -> "copying disks";
          case COPYING_MEMORY -> "copying memory";
          case SWITCHING -> "switching";
          case HANDOVER -> "handing over";
          case DONE -> "moved";
        };
    return "%s from %s to %s"
        .formatted(doing, progress.getSourceHost(), progress.getDestinationHost());
  }
}
