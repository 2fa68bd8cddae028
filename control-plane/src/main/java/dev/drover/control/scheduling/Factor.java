package dev.drover.control.scheduling;

import com.google.common.collect.Sets;
import dev.drover.v1.Host;
import dev.drover.v1.PlacementRule;
import java.util.EnumSet;
import java.util.Set;
import java.util.function.ToIntFunction;

/** The parts of a host's score. A VM's wishes outweigh its data, and its snapshot any load. */
enum Factor {
  PREFERRED_LABELS("the preferred labels"),
  AFFINITY("affinity"),
  ANTI_AFFINITY("anti-affinity"),
  SPREAD("spreading"),
  SNAPSHOT("having the snapshot"),
  IMAGE("having the image"),
  LOAD("load");

  static final Set<Factor> ALL = Sets.immutableEnumSet(EnumSet.allOf(Factor.class));
  static final Set<Factor> WISHES = Sets.immutableEnumSet(EnumSet.range(PREFERRED_LABELS, SPREAD));

  private static final double PER_WISH = 1000;
  private static final double PER_NEIGHBOUR = 400;
  private static final double FOR_SNAPSHOT = 200;
  private static final double FOR_LOAD = 100;
  private static final double PER_IMAGE_BYTE = 5.0 / (1L << 30);
  private static final double MOST_FOR_IMAGE = 20;

  private final String phrase;

  Factor(String phrase) {
    this.phrase = phrase;
  }

  static double sum(Set<Factor> factors, Host host, Demand demand) {
    double sum = 0;
    for (Factor factor : factors) {
      sum += factor.points(host, demand);
    }
    return sum;
  }

  String phrase() {
    return phrase;
  }

  double points(Host host, Demand demand) {
    return switch (this) {
      case PREFERRED_LABELS ->
          PER_WISH
              * Sets.intersection(
                      demand.preferredLabels().entrySet(), host.getLabelsMap().entrySet())
                  .size();
      case AFFINITY ->
          PER_WISH
              * count(demand, PlacementRule.Kind.AFFINITY, b -> Math.min(1, b.othersWith(host)));
      case ANTI_AFFINITY ->
          -PER_WISH
              * count(demand, PlacementRule.Kind.ANTI_AFFINITY, b -> Math.min(1, crowd(b, host)));
      case SPREAD -> -PER_NEIGHBOUR * count(demand, PlacementRule.Kind.SPREAD, b -> crowd(b, host));
      case SNAPSHOT ->
          demand.cargo().isSnapshotOn(host.getId(), demand.holders()) ? FOR_SNAPSHOT : 0;
      case IMAGE ->
          Math.min(
              MOST_FOR_IMAGE,
              PER_IMAGE_BYTE * demand.cargo().imageBytesOn(host.getId(), demand.holders()));
      case LOAD -> FOR_LOAD * (demand.packs() ? Rooms.loadOf(host) : 1 - Rooms.loadOf(host));
    };
  }

  private static int count(Demand demand, PlacementRule.Kind kind, ToIntFunction<Bond> each) {
    int count = 0;
    for (Bond bond : demand.bonds()) {
      if (bond.force() == Bond.Force.PREFERRED && bond.kind() == kind) {
        count += each.applyAsInt(bond);
      }
    }
    return count;
  }

  /** A host without the label could be anywhere, so it counts as worse than any with it. */
  private static int crowd(Bond bond, Host host) {
    return bond.lacksLabel(host) ? bond.others() + 1 : bond.othersWith(host);
  }
}
