package dev.drover.cli.vm;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.v1.Placement;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm update}. */
@Command(
    name = "update",
    description =
        "Change the labels, restart policy or placement rules of VMs. What is not given stays as it is, and nothing moves.",
    footer = "  drover vm update web --label app=web --restart always --anti-affinity app=web@rack")
public final class UpdateCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", arity = "1..*", description = Targets.REFERENCE)
  private List<String> references = List.of();

  @Option(
      names = "--label",
      paramLabel = "KEY=VALUE",
      description = "A label to add or replace; repeatable.")
  private Map<String, String> labels = new LinkedHashMap<>();

  @Option(
      names = "--remove-label",
      paramLabel = "KEY",
      description = "A label to remove; repeatable.")
  private List<String> removedLabels = new ArrayList<>();

  @Option(
      names = "--restart",
      paramLabel = "POLICY",
      description = "When to start it again by itself: never, on-failure or always.")
  private RestartPolicy restart = RestartPolicy.RESTART_POLICY_UNSPECIFIED;

  @Option(
      names = "--clear-placement",
      description = "First remove its host selectors, rules and strategy.")
  private boolean clearPlacement;

  @Mixin private RuleOptions rules = new RuleOptions();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public UpdateCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    UpdateVmRequest change =
        UpdateVmRequest.newBuilder()
            .putAllLabels(labels)
            .addAllRemoveLabels(removedLabels)
            .setRestartPolicy(restart)
            .setClearPlacement(clearPlacement)
            .setPlacement(rules.toPlacement())
            .build();
    Usage.refuseIf(
        command,
        change.equals(
            UpdateVmRequest.newBuilder().setPlacement(Placement.getDefaultInstance()).build()),
        "give a label, a restart policy or a placement rule to change");
    return invocation.forEach(
        references,
        vm ->
            invocation
                .cluster()
                .vms()
                .updateVm(
                    change.toBuilder().setVm(vm).setRequestId(Cluster.newRequestId()).build()),
        Vm::getName);
  }
}
