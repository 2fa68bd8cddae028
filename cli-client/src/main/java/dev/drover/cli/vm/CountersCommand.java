package dev.drover.cli.vm;

import static java.util.Comparator.comparing;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Table;
import dev.drover.v1.Counters;
import dev.drover.v1.GetCountersRequest;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** {@code drover vm counters}. */
@Command(
    name = "counters",
    description = "Show what the disks and NICs of a running or paused VM have done.",
    footer = "  drover vm counters web --format json")
public final class CountersCommand implements Runnable {
  private static final List<Column<Row>> COLUMNS =
      List.of(
          new Column<>("DEVICE", Row::device),
          new Column<>("COUNTER", Row::counter),
          new Column<>("VALUE", row -> Long.toUnsignedString(row.value())));

  private record Row(String device, String counter, long value) {}

  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  public CountersCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public void run() {
    var request = GetCountersRequest.newBuilder().setVm(vm).build();
    invocation
        .printer()
        .one(invocation.cluster().vms().getCounters(request), CountersCommand::table);
  }

  private static String table(Counters counters) {
    List<Row> rows = new ArrayList<>();
    counters
        .getDevicesMap()
        .forEach(
            (device, own) ->
                own.getValuesMap()
                    .forEach((name, value) -> rows.add(new Row(device, name, value))));
    rows.sort(comparing(Row::device).thenComparing(Row::counter));
    return Table.of(rows, COLUMNS);
  }
}
