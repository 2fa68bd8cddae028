package dev.drover.cli.vm;

import dev.drover.cli.event.VmWatch;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Printer;
import dev.drover.cli.output.Text;
import dev.drover.v1.Event;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover vm status}. */
@Command(
    name = "status",
    description = {
      "Show what VMs are doing, and why.",
      "A watch outlasts a restart of the control plane. One of named VMs ends once all are deleted."
    },
    footer = "  drover vm status web db --watch")
public final class StatusCommand implements Callable<Integer> {
  /** None depends on the clock, so a table is out of date only when a VM has changed. */
  private static final List<Column<Vm>> COLUMNS =
      List.of(
          new Column<>("NAME", Vm::getName),
          new Column<>("STATE", Vm::getState),
          new Column<>("HOST", Vm::getHost),
          new Column<>("BOOTS", vm -> vm.getRuntime().getBootCount()),
          new Column<>("BOOTED", vm -> bootTime(vm.getRuntime())),
          new Column<>("REASON", StatusCommand::reason));

  private static final List<Column<Event>> EVENT_COLUMNS =
      List.of(
          new Column<>("TIME", event -> event.hasTime() ? Text.time(event.getTime()) : ""),
          new Column<>("NAME", Event::getName),
          new Column<>(
              "STATE",
              event ->
                  event.getType() == Event.Type.DELETED
                      ? event.getType()
                      : event.getVm().getState()),
          new Column<>("HOST", event -> event.getVm().getHost()),
          new Column<>(
              "MESSAGE",
              event -> event.getMessage().isEmpty() ? reason(event.getVm()) : event.getMessage()));

  private final Invocation invocation;

  @Parameters(
      paramLabel = "VM",
      arity = "0..*",
      description = Targets.REFERENCE + " Default: all VMs.")
  private List<String> references = List.of();

  @Option(
      names = {"-w", "--watch"},
      description =
          "Keep the table current. Off a terminal, print it again after each change; as JSON, one"
              + " array to a line.")
  private boolean watch;

  @Option(
      names = "--event",
      description =
          "Print a line for each VM, and then for each change; as JSON, one event to a line.")
  private boolean eachEvent;

  public StatusCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    Printer printer = invocation.printer();
    if (eachEvent) {
      Consumer<List<Event>> feed = printer.feed(EVENT_COLUMNS);
      return follow(vms -> feed.accept(vms.awaitChanges()));
    }
    if (watch) {
      Consumer<List<Vm>> table = printer.live(COLUMNS);
      return follow(vms -> table.accept(awaitNext(vms)));
    }
    if (!references.isEmpty()) {
      return invocation.tabulate(references, invocation.cluster()::vm, COLUMNS);
    }
    try (var vms = new VmWatch(invocation, List.of())) {
      printer.table(awaitNext(vms), COLUMNS);
    }
    return ExitCode.OK;
  }

  /** Repeats {@code showNext} for as long as there can be more to show. */
  private int follow(Consumer<VmWatch> showNext) {
    List<String> ids = new ArrayList<>();
    int status = invocation.collect(references, vm -> invocation.cluster().vm(vm).getId(), ids);
    if (ids.isEmpty() && !references.isEmpty()) {
      return status;
    }
    try (var vms = new VmWatch(invocation, ids)) {
      do {
        showNext.accept(vms);
      } while (ids.isEmpty() || !vms.vms().isEmpty());
    }
    return status;
  }

  private static List<Vm> awaitNext(VmWatch vms) {
    var _ = vms.awaitChanges();
    return vms.vms();
  }

  private static String bootTime(VmRuntime runtime) {
    return runtime.hasBootTime() ? Text.time(runtime.getBootTime()) : "";
  }

  private static String reason(Vm vm) {
    return vm.getState() == Vm.State.PENDING
        ? vm.getScheduling().getSummary()
        : vm.getStateReason();
  }
}
