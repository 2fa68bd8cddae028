package dev.drover.bench;

import java.util.Arrays;
import java.util.List;
import java.util.function.ToDoubleFunction;

/** The median of several measurements, and their spread. */
public record Figure(double median, double min, double max) {
  public static <T> Figure of(List<T> rounds, ToDoubleFunction<T> measurement) {
    return of(rounds.stream().mapToDouble(measurement).toArray());
  }

  public static Figure of(double... measurements) {
    double[] sorted = Arrays.stream(measurements).sorted().toArray();
    int last = sorted.length - 1;
    return new Figure((sorted[last / 2] + sorted[(last + 1) / 2]) / 2, sorted[0], sorted[last]);
  }
}
