package dev.drover.control.scheduling;

import dev.drover.v1.Host;
import dev.drover.v1.HostScore;
import dev.drover.v1.Scheduling;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * The scheduler's answer.
 *
 * @param host the chosen host; empty if none fits
 * @param explanation why, as clients see it
 */
public record Decision(Optional<Host> host, Scheduling explanation) {
  /** Returns whether a host was turned down for its VMM or its CPU, which no waiting changes. */
  public boolean metUnlikeHost() {
    return explanation.containsRejectedHosts(Filter.DRIVER.key())
        || explanation.containsRejectedHosts(Filter.CPU_MODEL.key());
  }

  /**
   * Returns whether every host that was allowed has the wrong VMM or CPU, so that room is no help.
   */
  public static boolean metOnlyUnlikeHosts(Scheduling explanation) {
    Set<String> reasons = new HashSet<>(explanation.getRejectedHostsMap().keySet());
    reasons.remove(Filter.HOST.key());
    return !reasons.isEmpty()
        && Set.of(Filter.DRIVER.key(), Filter.CPU_MODEL.key()).containsAll(reasons);
  }

  static Decision chosen(Host host, String why, List<HostScore> scores) {
    String summary = "placed on %s, %s".formatted(host.getName(), why);
    return new Decision(
        Optional.of(host),
        Scheduling.newBuilder().setSummary(summary).addAllScores(scores).build());
  }

  static Decision nowhere(String why, Map<Filter, List<Host>> rejected) {
    Scheduling.Builder explanation = Scheduling.newBuilder().setSummary("no host fits: " + why);
    rejected.forEach((filter, hosts) -> explanation.putRejectedHosts(filter.key(), hosts.size()));
    return new Decision(Optional.empty(), explanation.build());
  }
}
