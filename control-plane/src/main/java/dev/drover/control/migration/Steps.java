package dev.drover.control.migration;

import static dev.drover.v1.ErrorReason.MIGRATION_ROLLED_BACK;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;

import com.google.rpc.Status;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.MigrationRecord.Step;
import dev.drover.transport.errors.DroverException;
import java.util.List;

/**
 * The steps of a migration. Each function returns the next record, and stores nothing.
 *
 * <pre>
 *          ready         handed over             placement moved
 *  EXPECT ───────▶ SEND ─────────────▶ TAKE_OVER ───────────────▶ CLEAN_UP ──▶ (forgotten)
 *    │              │                                              ▲   ▲    every host involved
 *    │              └──────────── not handed over ─────────────────┘   │    has confirmed
 *    └─────────────────────────── failed, or cancelled ────────────────┘
 * </pre>
 *
 * SEND is stored before the source is called, and from then on only the source's outcome leads out
 * of it: no time-out, failure or cancel does. So the coordinator never guesses where the VM is.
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
        .setStep(Step.EXPECT)
        .build();
  }

  static MigrationKey keyOf(MigrationRecord migration) {
    return MigrationKey.newBuilder()
        .setVmId(migration.getAssignment().getVmId())
        .setEpoch(migration.getAssignment().getEpoch())
        .build();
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
    return migration.getStep() == Step.EXPECT
        ? rolledBack(migration, new DroverException(OPERATION_CANCELLED, message).toStatus())
        : migration.toBuilder().setCancelRequested(true).build();
  }

  /** The source has given its final word. */
  static MigrationRecord decided(MigrationRecord migration, MigrationOutcome outcome) {
    return outcome.getHandedOver()
        ? migration.toBuilder().setStep(Step.TAKE_OVER).setHandedOver(true).build()
        : rolledBack(migration, outcome.getError());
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

  private static MigrationRecord rolledBack(MigrationRecord migration, Status error) {
    return migration.toBuilder().setStep(Step.CLEAN_UP).setError(error).build();
  }
}
