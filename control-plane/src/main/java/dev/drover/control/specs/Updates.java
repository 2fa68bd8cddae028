package dev.drover.control.specs;

import com.google.common.collect.Iterables;
import dev.drover.control.scheduling.Labels;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** What an update makes of a VM. */
public final class Updates {
  private static final int MOST_RULES = 16;

  private Updates() {}

  public static Vm applied(Vm vm, UpdateVmRequest request) {
    Map<String, String> labels =
        Labels.edited(
            vm.getLabelsMap(), request.getRemoveLabelsList(), request.getLabelsMap(), "labels");
    Vm.Builder next = vm.toBuilder().clearLabels().putAllLabels(labels);
    if (request.getRestartPolicy() != RestartPolicy.RESTART_POLICY_UNSPECIFIED) {
      next.getSpecBuilder().setRestartPolicy(request.getRestartPolicy());
    }
    Placement own = vm.getSpec().getPlacement();
    Placement placement =
        merged(request.getClearPlacement() ? cleared(own) : own, request.getPlacement());
    if (!placement.equals(own)) {
      next.getSpecBuilder().setPlacement(placement);
    }
    return next.build();
  }

  private static Placement cleared(Placement own) {
    return Placement.newBuilder().setHost(own.getHost()).setDriver(own.getDriver()).build();
  }

  private static Placement merged(Placement own, Placement added) {
    if (!cleared(added).equals(Placement.getDefaultInstance())) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "an update changes neither a VM's host nor its driver; migrate it, or make a new one");
    }
    Map<PlacementRule, PlacementRule> rules = new LinkedHashMap<>();
    for (PlacementRule rule : Iterables.concat(own.getRulesList(), added.getRulesList())) {
      rules.put(rule.toBuilder().clearPreferred().build(), rule);
    }
    if (rules.size() > MOST_RULES) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "that makes %d rules, and %d is the limit; clear the placement, and give it anew"
              .formatted(rules.size(), MOST_RULES));
    }
    return cleared(own).toBuilder()
        .putAllHostSelector(merged(own, added, Placement::getHostSelectorMap))
        .putAllPreferredHostSelector(merged(own, added, Placement::getPreferredHostSelectorMap))
        .addAllRules(rules.values())
        .setStrategyValue(
            added.getStrategyValue() != 0 ? added.getStrategyValue() : own.getStrategyValue())
        .build();
  }

  private static Map<String, String> merged(
      Placement own, Placement added, Function<Placement, Map<String, String>> selector) {
    return Labels.edited(
        selector.apply(own), List.of(), selector.apply(added), "labels in a selector");
  }
}
