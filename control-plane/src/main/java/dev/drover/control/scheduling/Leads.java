package dev.drover.control.scheduling;

import static java.util.Comparator.comparingInt;

import dev.drover.v1.PlacementRule;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** Where to look in a fleet so large that a sample would miss the hosts that a VM wants. */
final class Leads {
  private Leads() {}

  /** Returns the smallest known set of hosts outside which none can fit. */
  static Optional<Set<String>> confinement(Demand demand, Sites sites) {
    Stream<Set<String>> labelled =
        demand.labels().entrySet().stream().map(l -> sites.hostsWith(l.getKey(), l.getValue()));
    Stream<Set<String>> bound =
        demand.bonds().stream()
            .filter(bond -> bond.kind() == PlacementRule.Kind.AFFINITY)
            .filter(bond -> bond.force() != Bond.Force.PREFERRED)
            .flatMap(
                bond -> bond.domainsOfOthers().limit(1).map(in -> sites.hostsIn(bond.topic(), in)));
    return Stream.concat(labelled, bound).min(comparingInt(Set::size));
  }

  /** Returns, for each thing that would add to a host's score, the hosts that have it. */
  static List<Stream<String>> of(Demand demand, Sites sites) {
    List<Stream<String>> leads = new ArrayList<>();
    demand.cargo().largestBlobs().forEach(blob -> leads.add(demand.holders().of(blob).stream()));
    demand
        .preferredLabels()
        .forEach((key, value) -> leads.add(sites.hostsWith(key, value).stream()));
    for (Bond bond : demand.bonds()) {
      if (bond.force() == Bond.Force.PREFERRED) {
        leads.add(bestDomains(bond, sites).flatMap(in -> sites.hostsIn(bond.topic(), in).stream()));
      }
    }
    return leads;
  }

  private static Stream<String> bestDomains(Bond bond, Sites sites) {
    return bond.kind() == PlacementRule.Kind.AFFINITY
        ? bond.domainsOfOthers()
        : sites.valuesOf(bond.topic().hostLabel()).stream().sorted(comparingInt(bond::othersIn));
  }
}
