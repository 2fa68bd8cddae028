package dev.drover.bench;

import org.jspecify.annotations.Nullable;

/**
 * One line of a report.
 *
 * @param ratio null if the baseline is zero
 */
public record Comparison(
    String measure,
    String unit,
    Figure measured,
    Figure baseline,
    double difference,
    @Nullable Double ratio,
    String target,
    boolean met) {

  public static Comparison of(
      String measure, String unit, Figure measured, Figure baseline, Target target) {
    return new Comparison(
        measure,
        unit,
        measured,
        baseline,
        measured.median() - baseline.median(),
        baseline.median() == 0 ? null : measured.median() / baseline.median(),
        target.description(),
        target.isMet().test(measured, baseline));
  }
}
