package dev.drover.cli.host;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Table;
import dev.drover.cli.output.Text;
import dev.drover.v1.CollectGarbageRequest;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.Garbage;
import dev.drover.v1.HostServiceGrpc;
import java.util.List;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;

/** {@code drover gc}. */
@Command(
    name = "gc",
    description = "Remove from every host what no image, VM or transfer needs.",
    footer = "  drover gc --dry-run")
public final class GcCommand implements Callable<Integer> {
  private static final List<Column<Garbage>> COLUMNS =
      List.of(
          new Column<>("HOST", Garbage::getHost),
          new Column<>("KIND", Garbage::getKind),
          new Column<>("NAME", Garbage::getName),
          new Column<>("SIZE", garbage -> Text.size(garbage.getSizeBytes())));

  private final Invocation invocation;

  @Option(names = "--dry-run", description = "Only show what would be removed.")
  private boolean dryRun;

  public GcCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    invocation.stdio().status("Looking for garbage");
    // With no deadline, since it takes as long as there is garbage.
    CollectGarbageResponse found =
        HostServiceGrpc.newBlockingStub(invocation.cluster().channel())
            .collectGarbage(CollectGarbageRequest.newBuilder().setDryRun(dryRun).build());
    invocation.printer().one(found.getGarbageList(), this::describe);
    new TreeMap<>(found.getSkippedHostsMap())
        .forEach((host, why) -> invocation.stdio().error("skipped %s: %s".formatted(host, why)));
    return found.getSkippedHostsCount() == 0 ? ExitCode.OK : ExitCode.SOFTWARE;
  }

  private String describe(List<Garbage> garbage) {
    if (garbage.isEmpty()) {
      return "Found nothing to remove.";
    }
    return "%s\n\n%s %s."
        .formatted(
            Table.of(garbage, COLUMNS),
            dryRun ? "Would free" : "Freed",
            Text.size(garbage.stream().mapToLong(Garbage::getSizeBytes).sum()));
  }
}
