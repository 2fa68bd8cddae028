package dev.drover.cli.operation;

import dev.drover.cli.output.Text;
import dev.drover.settings.Choices;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.PullProgress;
import java.util.Optional;

/**
 * How far a long operation has come, for people.
 *
 * @param step changes seldom enough to deserve a line each time
 * @param amount changes all the time, so only a terminal shows it
 */
record Progress(String step, String amount) {
  private static final int BAR_WIDTH = 20;

  /** Returns nothing for an operation that has only its message to show. */
  static Optional<Progress> of(Operation operation) {
    return switch (operation.getProgressCase()) {
      case MIGRATION -> Optional.of(of(operation.getMigration()));
      case PULL ->
          Optional.of(operation.getPull())
              .filter(pull -> pull.getPhase() != PullProgress.Phase.PHASE_UNSPECIFIED)
              .map(pull -> of(operation.getTargetName(), pull));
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
        "(sent %s of disk, %s of memory)"
            .formatted(Text.size(migration.getDiskBytes()), Text.size(migration.getMemoryBytes())));
  }

  private static Progress of(String target, PullProgress pull) {
    String subject =
        pull.getLayer() == 0
            ? "the image"
            : "layer %d of %d".formatted(pull.getLayer(), pull.getLayerCount());
    return new Progress(
        "%s: %s %s".formatted(target, Choices.format(pull.getPhase()), subject),
        amount(pull.getDoneBytes(), pull.getTotalBytes()));
  }

  private static String amount(long done, long total) {
    if (total <= 0) {
      return done == 0 ? "" : Text.size(done);
    }
    int filled = Math.clamp((long) (BAR_WIDTH * (double) done / total), 0, BAR_WIDTH);
    return "[%s%s] %s of %s"
        .formatted(
            "=".repeat(filled), " ".repeat(BAR_WIDTH - filled), Text.size(done), Text.size(total));
  }
}
