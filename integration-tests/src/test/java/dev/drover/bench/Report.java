package dev.drover.bench;

import dev.drover.cli.output.Column;
import dev.drover.cli.output.Table;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;

/**
 * The outcome of one benchmark, with all that a reader needs to judge it.
 *
 * @param stolenCpus how many CPUs' worth of time a hypervisor withheld from this machine meanwhile
 */
record Report(
    String name, String method, Machine machine, double stolenCpus, List<Comparison> results) {
  private static final List<Column<Comparison>> COLUMNS =
      List.of(
          new Column<>("MEASURE", Comparison::measure),
          new Column<>("UNIT", Comparison::unit),
          new Column<>("MEDIAN (MIN-MAX)", result -> format(result.measured())),
          new Column<>("BASELINE", result -> format(result.baseline())),
          new Column<>("DIFFERENCE", result -> format(result.difference())),
          new Column<>("RATIO", result -> result.ratio() == null ? "" : format(result.ratio())),
          new Column<>("TARGET", Comparison::target),
          new Column<>("RESULT", result -> result.met() ? "met" : "MISSED"));

  record Machine(int cpus, double loadAverage, String kernel, String java) {
    static Machine now() {
      var system = ManagementFactory.getOperatingSystemMXBean();
      return new Machine(
          system.getAvailableProcessors(),
          system.getSystemLoadAverage(),
          system.getVersion(),
          Runtime.version().toString());
    }
  }

  static Report of(Benchmark benchmark) throws Exception {
    Machine before = Machine.now();
    long start = System.nanoTime();
    double stolenBefore = stolenSeconds();
    List<Comparison> results = benchmark.run();
    double stolenCpus = (stolenSeconds() - stolenBefore) / ((System.nanoTime() - start) / 1e9);
    return new Report(benchmark.name(), benchmark.method(), before, stolenCpus, results);
  }

  /** The eighth figure in /proc/stat, which counts hundredths of a second. */
  private static double stolenSeconds() throws IOException {
    return Long.parseLong(Files.readAllLines(Path.of("/proc/stat")).getFirst().split(" +", -1)[8])
        / 100.0;
  }

  String describe() {
    String heading =
        "%s, on %d CPUs (load %.2f at the start, %.2f CPUs stolen), Linux %s, Java %s"
            .formatted(
                name, machine.cpus, machine.loadAverage, stolenCpus, machine.kernel, machine.java);
    return String.join("\n\n", heading, method.strip(), Table.of(results, COLUMNS));
  }

  private static String format(Figure figure) {
    return "%s (%s-%s)"
        .formatted(format(figure.median()), format(figure.min()), format(figure.max()));
  }

  private static String format(double value) {
    return String.format(Locale.ROOT, "%.3f", value).replace(".000", "");
  }
}
