package dev.drover.cli.vm;

import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Option;

/** The options about hosts that hold for a VM's whole life. */
final class RuleOptions {
  @Option(
      names = "--host-selector",
      paramLabel = "KEY=VALUE",
      description = "A label that its host must have; repeatable.")
  private Map<String, String> hostSelector = new LinkedHashMap<>();

  @Option(
      names = "--preferred-host-selector",
      paramLabel = "KEY=VALUE",
      description = "A label that its host should have; repeatable.")
  private Map<String, String> preferredHostSelector = new LinkedHashMap<>();

  @Option(
      names = "--affinity",
      paramLabel = Peers.SYNTAX,
      description =
          "Keep it on one host with all VMs that have these labels, such as app=db. With app=db@rack, on hosts with one value of the label 'rack'. Each rule is repeatable.")
  private List<Peers> affinity = new ArrayList<>();

  @Option(
      names = "--anti-affinity",
      paramLabel = Peers.SYNTAX,
      description = "Keep it apart from all of these VMs.")
  private List<Peers> antiAffinity = new ArrayList<>();

  @Option(
      names = "--preferred-affinity",
      paramLabel = Peers.SYNTAX,
      description = "Put it with one of these VMs, if it fits there.")
  private List<Peers> preferredAffinity = new ArrayList<>();

  @Option(
      names = "--preferred-anti-affinity",
      paramLabel = Peers.SYNTAX,
      description = "Put it apart from these VMs, if it fits elsewhere.")
  private List<Peers> preferredAntiAffinity = new ArrayList<>();

  @Option(
      names = "--spread",
      paramLabel = Peers.SYNTAX,
      description = "Put it where the fewest of these VMs are.")
  private List<Peers> spread = new ArrayList<>();

  @Option(
      names = "--strategy",
      paramLabel = "STRATEGY",
      description = "spread (to the least loaded host) or pack. Default: the cluster's setting.")
  private Placement.Strategy strategy = Placement.Strategy.STRATEGY_UNSPECIFIED;

  Placement.Builder toPlacement() {
    return Placement.newBuilder()
        .putAllHostSelector(hostSelector)
        .putAllPreferredHostSelector(preferredHostSelector)
        .addAllRules(rules(affinity, PlacementRule.Kind.AFFINITY, false))
        .addAllRules(rules(antiAffinity, PlacementRule.Kind.ANTI_AFFINITY, false))
        .addAllRules(rules(preferredAffinity, PlacementRule.Kind.AFFINITY, true))
        .addAllRules(rules(preferredAntiAffinity, PlacementRule.Kind.ANTI_AFFINITY, true))
        .addAllRules(rules(spread, PlacementRule.Kind.SPREAD, true))
        .setStrategy(strategy);
  }

  private static List<PlacementRule> rules(
      List<Peers> all, PlacementRule.Kind kind, boolean preferred) {
    return all.stream().map(peers -> peers.toRule(kind, preferred)).toList();
  }
}
