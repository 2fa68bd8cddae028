package dev.drover.bench;

import dev.drover.bench.boot.BootBenchmark;
import dev.drover.bench.console.ConsoleBenchmark;
import dev.drover.bench.migration.MigrationBenchmark;
import dev.drover.bench.snapshot.SnapshotBenchmark;
import dev.drover.cli.output.Format;
import dev.drover.cli.output.Printer;
import dev.drover.cli.output.Stdio;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** Runs the named benchmarks, or all. A missed target is a result, and no failure. */
@Command(name = "deploy/bench")
public final class Bench implements Callable<Integer> {

  @Parameters(paramLabel = "NAME")
  private List<String> names = List.of();

  @Option(names = "--format", paramLabel = "table|json|yaml")
  private Format format = Format.TABLE;

  @Option(names = "--driver", paramLabel = "auto|cloud-hypervisor|qemu")
  private String driver = System.getProperty("drover.driver", "auto");

  @Spec private CommandSpec command;

  public static void main(String[] arguments) {
    System.exit(
        new CommandLine(new Bench()).setCaseInsensitiveEnumValuesAllowed(true).execute(arguments));
  }

  @Override
  public Integer call() throws Exception {
    Stdio stdio = Stdio.system();
    List<Report> reports = new ArrayList<>();
    for (Benchmark benchmark : names.isEmpty() ? all() : names.stream().map(this::named).toList()) {
      stdio.notice("==> Measuring " + benchmark.name());
      reports.add(Report.of(benchmark));
    }
    new Printer(stdio, format).all(reports, Report::describe);
    return ExitCode.OK;
  }

  private List<Benchmark> all() {
    return List.of(
        new ConsoleBenchmark(),
        new BootBenchmark(driver),
        new SnapshotBenchmark(driver),
        new MigrationBenchmark(driver));
  }

  private Benchmark named(String name) {
    return all().stream()
        .filter(benchmark -> benchmark.name().equals(name))
        .findFirst()
        .orElseThrow(
            () ->
                new ParameterException(
                    command.commandLine(),
                    "'%s' is not one of %s"
                        .formatted(name, all().stream().map(Benchmark::name).toList())));
  }
}
