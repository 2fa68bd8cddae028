package dev.drover.control.scheduling;

import static java.util.Comparator.comparingDouble;

import com.google.common.collect.Comparators;
import dev.drover.settings.Choices;
import dev.drover.v1.Host;
import dev.drover.v1.HostScore;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;

/** Chooses among the hosts that fit, and says what decided. */
final class Ranking {
  private static final int HOSTS_SHOWN = 3;

  private record Scored(Host host, double total) {}

  private Ranking() {}

  static Decision best(Collection<Host> fitting, Demand demand) {
    Comparator<Scored> order =
        comparingDouble((Scored each) -> -each.total())
            .thenComparingInt(each -> each.host().getVmCount() * (demand.packs() ? -1 : 1))
            .thenComparing(each -> each.host().getName());
    List<Scored> best =
        fitting.stream()
            .map(host -> new Scored(host, Factor.sum(Factor.ALL, host, demand)))
            .collect(Comparators.least(HOSTS_SHOWN, order));
    String why =
        best.size() == 1
            ? "the only host that fits"
            : "the best of %d hosts that fit, %s"
                .formatted(fitting.size(), lead(best.getFirst(), best.get(1), demand));
    return Decision.chosen(
        best.getFirst().host(), why, best.stream().map(each -> shown(each, demand)).toList());
  }

  private static String lead(Scored first, Scored second, Demand demand) {
    if (first.total() <= second.total()) {
      return "level with " + second.host().getName();
    }
    Factor decisive =
        Collections.max(
            Factor.ALL,
            comparingDouble(f -> f.points(first.host(), demand) - f.points(second.host(), demand)));
    return "ahead of %s by %s".formatted(second.host().getName(), decisive.phrase());
  }

  private static HostScore shown(Scored scored, Demand demand) {
    HostScore.Builder score =
        HostScore.newBuilder().setHost(scored.host().getName()).setTotal(rounded(scored.total()));
    for (Factor factor : Factor.ALL) {
      double points = factor.points(scored.host(), demand);
      if (points != 0) {
        score.putPoints(Choices.format(factor), rounded(points));
      }
    }
    return score.build();
  }

  private static double rounded(double points) {
    return Math.round(points * 100) / 100.0;
  }
}
