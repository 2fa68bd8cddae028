package dev.drover.control.scheduling;

import com.google.common.collect.Multiset;
import dev.drover.v1.Host;
import dev.drover.v1.PlacementRule;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;

/**
 * One rule as it bears on one VM now. A required rule is a condition on each pair of its owner and
 * a selected VM, so it is the same check from either side, and no deletion can break it.
 *
 * @param parties the domain of each VM on the other side of the rule
 * @param own the entries of {@code parties} that stand for the VM itself, and do not count
 */
record Bond(
    PlacementRule.Kind kind, Force force, Topic topic, Multiset<String> parties, List<String> own) {
  enum Force {
    PREFERRED,
    REQUIRED,
    /** Required by other VMs. */
    IMPOSED
  }

  boolean allows(Host host) {
    if (force == Force.PREFERRED) {
      return true;
    }
    if (force == Force.REQUIRED && lacksLabel(host)) {
      return false;
    }
    return othersWith(host) == (kind == PlacementRule.Kind.AFFINITY ? others() : 0);
  }

  boolean lacksLabel(Host host) {
    return topic.domainOf(host).equals(Topic.NOWHERE);
  }

  int others() {
    return parties.size() - own.size();
  }

  int othersWith(Host host) {
    return lacksLabel(host) ? 0 : othersIn(topic.domainOf(host));
  }

  int othersIn(String domain) {
    return parties.count(domain) - Collections.frequency(own, domain);
  }

  Stream<String> domainsOfOthers() {
    return parties.elementSet().stream().filter(domain -> othersIn(domain) > 0);
  }

  /** Says why it does not allow a host, in words that follow the host's name. */
  String explain(Host host) {
    if (force == Force.REQUIRED && lacksLabel(host)) {
      return "lacks the label '%s', which a rule of the VM names".formatted(topic.hostLabel());
    }
    boolean affinity = kind == PlacementRule.Kind.AFFINITY;
    String whom =
        force == Force.REQUIRED
            ? "with the labels " + topic.describeSelector()
            : "that must be %s %s"
                .formatted(affinity ? "with" : "apart from", topic.describeSelector());
    return (affinity ? "is not the %s of every VM %s" : "is the %s of a VM %s")
        .formatted(topic.unit(), whom);
  }
}
