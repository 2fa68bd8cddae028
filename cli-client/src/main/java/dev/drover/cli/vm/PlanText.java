package dev.drover.cli.vm;

import dev.drover.cli.output.Column;
import dev.drover.cli.output.Table;
import dev.drover.cli.output.Text;
import dev.drover.settings.Choices;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationEstimate;
import dev.drover.v1.MigrationPlan;
import java.util.List;

/** The answer to {@code vm migrate --dry-run}, for people. */
final class PlanText {
  private static final List<Column<MigrationCheck>> COLUMNS =
      List.of(
          new Column<>("CHECK", check -> Choices.format(check.getKind())),
          new Column<>("RESULT", check -> Choices.format(check.getResult())),
          new Column<>("DETAIL", MigrationCheck::getDetail));

  private PlanText() {}

  static String of(MigrationPlan plan) {
    String route =
        (plan.getSourceHost().isEmpty() ? "" : " from " + plan.getSourceHost())
            + (plan.getDestinationHost().isEmpty() ? "" : " to " + plan.getDestinationHost());
    return "%s %s move%s%s\n\n%s%s"
        .formatted(
            plan.getVm(),
            plan.getPossible() ? "can" : "cannot",
            plan.getCold() ? " cold" : "",
            route,
            Table.of(plan.getChecksList(), COLUMNS),
            plan.hasEstimate() ? "\n\n" + of(plan.getEstimate()) : "");
  }

  private static String of(MigrationEstimate estimate) {
    String bytes =
        "To send: %s of disk data, %s of memory in use and %s of the image. What compresses or is there already takes less, and what the guest changes meanwhile takes more."
            .formatted(
                Text.size(estimate.getDiskBytes()),
                Text.size(estimate.getMemoryBytes()),
                Text.size(estimate.getImageBytes()));
    if (estimate.getPause().equals(com.google.protobuf.Duration.getDefaultInstance())) {
      return bytes + "\nPause: none, since the guest does not run.";
    }
    return bytes
        + "\nPause: about %s, from a trial on the source and what the VMM is allowed. The link and the guest's writes were not measured."
            .formatted(Text.duration(estimate.getPause()))
        + switch (estimate.getChangeTracking()) {
          case REFLINKS -> "\nChanged blocks: found by reflink, without reading the disks.";
          case HASHES -> "\nChanged blocks: found by reading all data, so the pause grows with it.";
          case CHANGE_TRACKING_UNSPECIFIED, UNRECOGNIZED -> "";
        };
  }
}
