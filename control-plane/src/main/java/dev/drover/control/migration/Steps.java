package dev.drover.control.migration;

import static dev.drover.v1.ErrorReason.MIGRATION_ROLLED_BACK;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;

import com.google.protobuf.util.Timestamps;
import com.google.rpc.Status;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.MigrationRecord.Step;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.time.WireTime;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationLimits;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * The steps of a migration. Each function returns the next record, and stores nothing.
 *
 * <pre>
 *         passed        ready       handed over          placement moved
 *  CHECK ───────▶ EXPECT ─────▶ SEND ──────────▶ TAKE_OVER ────────────▶ CLEAN_UP ──▶ (forgotten)
 *    │              │            │                                        ▲   ▲    every host involved
 *    │              │            └─────────── not handed over ────────────┘   │    has confirmed
 *    └──────────────┴────────── failed, cancelled, or out of time ────────────┘
 * </pre>
 *
 * SEND is stored before the source is told to send, and from then on only the source's outcome
 * leads out of it: no time-out, failure or cancel does. So the coordinator never guesses where the
 * VM is.
 */
final class Steps {
  private Steps() {}

  static MigrationRecord begin(
      String operationId, Assignment vm, long epoch, String sourceId, String destinationId) {
    return MigrationRecord.newBuilder()
        .setOperationId(operationId)
        .setAssignment(vm.toBuilder().setEpoch(epoch))
        .setSourceHostId(sourceId)
        .setDestinationHostId(destinationId)
        .addInvolvedHostIds(destinationId)
        .setStep(Step.CHECK)
        .build();
  }

  /** Sets the limits of a migration that begins now. */
  static MigrationRecord within(MigrationRecord migration, MigrationLimits limits, Instant now) {
    MigrationRecord.Builder limited = migration.toBuilder().setLimits(limits);
    if (limits.hasTimeout()) {
      limited.setDeadline(
          Timestamps.add(Timestamps.fromMillis(now.toEpochMilli()), limits.getTimeout()));
    }
    return limited.build();
  }

  /** Returns what is left of its time-out, if it has one. */
  static Optional<Duration> timeLeft(MigrationRecord migration, Instant now) {
    return migration.hasDeadline()
        ? Optional.of(
            Duration.ofMillis(
                Math.max(0, Timestamps.toMillis(migration.getDeadline()) - now.toEpochMilli())))
        : Optional.empty();
  }

  static MigrationKey keyOf(MigrationRecord migration) {
    return MigrationKey.newBuilder()
        .setVmId(migration.getAssignment().getVmId())
        .setEpoch(migration.getAssignment().getEpoch())
        .build();
  }

  /** The hosts have made their checks. A cancel may have come first. */
  static MigrationRecord checked(MigrationRecord migration, List<MigrationCheck> checks) {
    if (migration.getStep() != Step.CHECK) {
      return migration;
    }
    String message =
        "VM '%s' stays where it is, since a check failed: %s"
            .formatted(
                migration.getAssignment().getName(),
                Checks.detailsOf(MigrationCheck.Result.FAILED, checks));
    return Checks.anyFailed(checks)
        ? rolledBack(migration, new DroverException(MIGRATION_ROLLED_BACK, message).toStatus())
        : migration.toBuilder().setStep(Step.EXPECT).build();
  }

  /** The destination is ready. A cancel may have come first. */
  static MigrationRecord expected(MigrationRecord migration) {
    return migration.getStep() == Step.EXPECT
        ? migration.toBuilder()
            .setStep(Step.SEND)
            .addInvolvedHostIds(migration.getSourceHostId())
            .build()
        : migration;
  }

  /** The destination could not make ready. A cancel may have come first. */
  static MigrationRecord notExpected(MigrationRecord migration, DroverException cause) {
    String message =
        "VM '%s' stays where it is, since its destination could not make ready: %s"
            .formatted(migration.getAssignment().getName(), cause.getMessage());
    return migration.getStep() == Step.EXPECT
        ? rolledBack(migration, new DroverException(MIGRATION_ROLLED_BACK, message).toStatus())
        : migration;
  }

  /** A client asks to cancel. */
  static MigrationRecord cancelled(MigrationRecord migration) {
    String name = migration.getAssignment().getName();
    if (migration.getHandedOver()) {
      throw new DroverException(
          WRONG_STATE,
          "VM '%s' has been handed over, so it is too late to cancel; migrate it back afterwards"
              .formatted(name));
    }
    String message = "the migration was cancelled, and VM '%s' stays where it is".formatted(name);
    return calledOff(migration, new DroverException(OPERATION_CANCELLED, message));
  }

  /** Its time-out has ended. */
  static MigrationRecord timedOut(MigrationRecord migration) {
    Duration allowed = WireTime.duration(migration.getLimits().getTimeout());
    String message = Checks.explainTimeout(Durations.format(allowed));
    return calledOff(migration, new DroverException(MIGRATION_ROLLED_BACK, message));
  }

  /** The source has given its final word. */
  static MigrationRecord decided(MigrationRecord migration, MigrationOutcome outcome) {
    if (outcome.getHandedOver()) {
      return migration.toBuilder().setStep(Step.TAKE_OVER).setHandedOver(true).clearError().build();
    }
    // The source is not told why it is to abort.
    boolean aborted = DroverException.from(outcome.getError()).reason() == OPERATION_CANCELLED;
    return rolledBack(
        migration, aborted && migration.hasError() ? migration.getError() : outcome.getError());
  }

  /** The destination has the VM, and the placement has followed. */
  static MigrationRecord takenOver(MigrationRecord migration) {
    return concluded(migration, migration.getDestinationHostId()).toBuilder()
        .setStep(Step.CLEAN_UP)
        .build();
  }

  /** A host has confirmed the outcome. */
  static MigrationRecord concluded(MigrationRecord migration, String hostId) {
    List<String> others =
        migration.getInvolvedHostIdsList().stream().filter(id -> !id.equals(hostId)).toList();
    return migration.toBuilder().clearInvolvedHostIds().addAllInvolvedHostIds(others).build();
  }

  /**
   * Once the source may be sending, only it can roll back. The first reason is the one that stays.
   */
  private static MigrationRecord calledOff(MigrationRecord migration, DroverException why) {
    return switch (migration.getStep()) {
      case CHECK, EXPECT -> rolledBack(migration, why.toStatus());
      case SEND ->
          migration.getCancelRequested()
              ? migration
              : migration.toBuilder().setCancelRequested(true).setError(why.toStatus()).build();
      default -> migration;
    };
  }

  private static MigrationRecord rolledBack(MigrationRecord migration, Status error) {
    return migration.toBuilder().setStep(Step.CLEAN_UP).setError(error).build();
  }
}
