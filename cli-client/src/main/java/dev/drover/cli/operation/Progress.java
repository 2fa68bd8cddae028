package dev.drover.cli.operation;

import dev.drover.cli.output.Text;
import dev.drover.settings.Choices;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.PullProgress;
import dev.drover.v1.TransferProgress;
import java.util.Optional;

/**
 * How far a long operation has come, for people.
 *
 * @param step changes seldom enough to deserve a line each time
 * @param amount changes all the time, so only a terminal shows it
 */
record Progress(String step, String amount) {

  /** Returns nothing for an operation that has only its message to show. */
  static Optional<Progress> of(Operation operation) {
    return switch (operation.getProgressCase()) {
      case MIGRATION -> Optional.of(of(operation.getMigration()));
      case PULL ->
          Optional.of(operation.getPull())
              .filter(pull -> pull.getPhase() != PullProgress.Phase.PHASE_UNSPECIFIED)
              .map(pull -> of(operation.getTargetName(), pull));
      case TRANSFER ->
          Optional.of(operation.getTransfer())
              .filter(Progress::isUnderWay)
              .map(transfer -> of(operation.getTargetName(), transfer));
      case RELOCATION ->
          Optional.of(new Progress(operation.getTargetName() + ": " + operation.getMessage(), ""));
      case PROGRESS_NOT_SET -> Optional.empty();
    };
  }

  private static Progress of(MigrationProgress migration) {
    return new Progress(
        "%s -> %s: %s"
            .formatted(
                migration.getSourceHost(),
                migration.getDestinationHost(),
                Choices.format(migration.getPhase()).replace('-', ' ')),
        "(%ssent %s of disk, %s of memory, %s/s)"
            .formatted(
                passOf(migration),
                Text.size(migration.getDiskBytes()),
                Text.size(migration.getMemoryBytes()),
                Text.size(migration.getBytesPerSecond())));
  }

  private static Progress of(String target, PullProgress pull) {
    String subject =
        pull.getLayer() == 0
            ? "the image"
            : "layer %d of %d".formatted(pull.getLayer(), pull.getLayerCount());
    return new Progress(
        "%s: %s %s".formatted(target, Choices.format(pull.getPhase()), subject),
        Text.bar(pull.getDoneBytes(), pull.getTotalBytes()));
  }

  private static Progress of(String target, TransferProgress transfer) {
    return new Progress(
        "%s: copying to %s".formatted(target, transfer.getHost()),
        Text.bar(transfer.getDoneBytes(), transfer.getTotalBytes()));
  }

  private static String passOf(MigrationProgress migration) {
    int pass =
        switch (migration.getPhase()) {
          case COPYING_DISKS -> migration.getDiskPass();
          case COPYING_MEMORY -> migration.getMemoryPass();
          default -> 0;
        };
    return pass == 0 ? "" : "pass %d, ".formatted(pass);
  }

  /** What a clone or a restore does after its transfer, its message tells. */
  private static boolean isUnderWay(TransferProgress transfer) {
    return transfer.getDoneBytes() < transfer.getTotalBytes();
  }
}
