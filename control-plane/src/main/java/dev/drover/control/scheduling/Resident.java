package dev.drover.control.scheduling;

import com.google.common.collect.ImmutableSet;
import com.google.common.collect.Sets;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.Vm;
import java.util.Map;
import java.util.Set;

/** A VM as rules see it. While it migrates, it has two hosts. */
public record Resident(
    String id,
    String name,
    Map<String, String> labels,
    Set<PlacementRule> rules,
    Set<String> hostIds) {
  static final Resident NOBODY = of(Vm.getDefaultInstance());

  public static Resident of(Vm vm) {
    return new Resident(
        vm.getId(),
        vm.getName(),
        vm.getLabelsMap(),
        ImmutableSet.copyOf(vm.getSpec().getPlacement().getRulesList()),
        vm.getHostId().isEmpty() ? Set.of() : Set.of(vm.getHostId()));
  }

  public Resident alsoOn(String hostId) {
    return new Resident(
        id, name, labels, rules, Sets.union(hostIds, Set.of(hostId)).immutableCopy());
  }

  /** Returns the VM once it has left the cluster. */
  public Resident gone() {
    return new Resident(id, name, labels, rules, Set.of());
  }

  /** Returns whether any rule, now or later, could concern it. */
  boolean matters() {
    return !hostIds.isEmpty() && !(labels.isEmpty() && rules.isEmpty());
  }

  static boolean isRequired(PlacementRule rule) {
    return !rule.getPreferred() && rule.getKind() != PlacementRule.Kind.SPREAD;
  }
}
