package dev.drover.bench;

import java.util.function.BiPredicate;

/** What a figure must be, given its baseline. */
public record Target(String description, BiPredicate<Figure, Figure> isMet) {
  public static Target addsAtMost(int limit) {
    return new Target(
        "difference <= " + limit,
        (measured, baseline) -> measured.median() - baseline.median() <= limit);
  }

  public static Target keepsAtLeast(double share) {
    return new Target(
        "ratio >= " + share,
        (measured, baseline) -> measured.median() >= share * baseline.median());
  }

  public static Target takesAtMost(double factor) {
    return new Target(
        "ratio <= " + factor,
        (measured, baseline) -> measured.median() <= factor * baseline.median());
  }

  public static Target fasterBy(double factor) {
    return new Target(
        "ratio <= 1/" + factor,
        (measured, baseline) -> factor * measured.median() <= baseline.median());
  }

  /** For a figure that is only shown. */
  public static Target none() {
    return new Target("none", (_, _) -> true);
  }

  /** For what must not happen in any round. */
  public static Target never() {
    return new Target("always 0", (measured, _) -> measured.max() == 0);
  }
}
