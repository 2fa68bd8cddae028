package dev.drover.control.scheduling;

import dev.drover.v1.Host;
import dev.drover.v1.PlacementRule;
import java.util.Collections;
import java.util.Map;
import java.util.TreeMap;

/**
 * What a rule is about: some VMs, and the domains in which VMs count as together.
 *
 * @param hostLabel the label whose values are the domains; empty if each host is one
 */
record Topic(Map<String, String> selector, String hostLabel) {
  /** The domain of a host that lacks the label. VMs there are together with nothing. */
  static final String NOWHERE = "\0";

  static Topic of(PlacementRule rule) {
    return new Topic(rule.getVmSelectorMap(), rule.getHostLabel());
  }

  boolean selects(Map<String, String> vmLabels) {
    return vmLabels.entrySet().containsAll(selector.entrySet());
  }

  String domainOf(String hostId, Map<String, String> hostLabels) {
    return hostLabel.isEmpty() ? hostId : hostLabels.getOrDefault(hostLabel, NOWHERE);
  }

  String domainOf(Host host) {
    return domainOf(host.getId(), host.getLabelsMap());
  }

  /** Returns one label that every selected VM has, and always the same one. */
  Map.Entry<String, String> anchor() {
    return Map.Entry.copyOf(Collections.min(selector.entrySet(), Map.Entry.comparingByKey()));
  }

  /** Names a domain for people. */
  String unit() {
    return hostLabel.isEmpty() ? "host" : "'" + hostLabel + "'";
  }

  String describeSelector() {
    return new TreeMap<>(selector).toString();
  }
}
