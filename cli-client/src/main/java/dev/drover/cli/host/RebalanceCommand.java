package dev.drover.cli.host;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Table;
import dev.drover.v1.PlanRebalanceRequest;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.RebalanceRequest;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** {@code drover rebalance}. */
@Command(
    name = "rebalance",
    description = "Even out the load of the hosts, with the fewest moves that keep every rule.",
    footer = "  drover rebalance --threshold 20 --dry-run")
public final class RebalanceCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Option(names = "--dry-run", description = "Only show the plan.")
  private boolean dryRun;

  @Mixin private Relocating relocating = new Relocating();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private int threshold;

  public RebalanceCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Option(
      names = "--threshold",
      paramLabel = "POINTS",
      description =
          "The gap to reach between the most and the least loaded host, in percentage points. Default: the cluster's setting.")
  void threshold(int points) {
    Usage.requirePositive(command, "--threshold", points);
    threshold = points;
  }

  @Override
  public Integer call() {
    if (dryRun) {
      var request = PlanRebalanceRequest.newBuilder().setThresholdPercent(threshold).build();
      invocation
          .printer()
          .one(invocation.cluster().hosts().planRebalance(request), RebalanceCommand::describe);
      return ExitCode.OK;
    }
    var request =
        RebalanceRequest.newBuilder()
            .setRequestId(Cluster.newRequestId())
            .setThresholdPercent(threshold)
            .setConcurrency(relocating.concurrency())
            .build();
    return relocating.follow(
        invocation, List.of("cluster"), _ -> invocation.cluster().hosts().rebalance(request));
  }

  private static String describe(RebalancePlan plan) {
    String verdict =
        "%s the threshold of %d"
            .formatted(plan.getBalanced() ? "within" : "above", plan.getThresholdPercent());
    String text =
        plan.getMovesCount() == 0
            ? "The gap in load is %s points, %s; %s."
                .formatted(
                    plan.getGapPercent(),
                    verdict,
                    plan.getBalanced() ? "nothing has to move" : "no move helps")
            : "%s\n\nThe gap in load would go from %s to %s points, %s."
                .formatted(
                    Table.of(plan.getMovesList(), Relocating.ROUTE),
                    plan.getGapPercent(),
                    plan.getPlannedGapPercent(),
                    verdict);
    if (plan.getSkippedHostCount() > 0) {
      text += "\nHosts left out as cordoned or unreachable: " + plan.getSkippedHostCount();
    }
    if (plan.getSkippedVmCount() > 0) {
      text += "\nVMs left out as tied, busy or packed: " + plan.getSkippedVmCount();
    }
    return text;
  }
}
