package dev.drover.cli.vm;

import static java.util.stream.Collectors.joining;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Text;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import dev.drover.v1.Nic;
import dev.drover.v1.Vm;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code drover vm ls}. */
@Command(
    name = "ls",
    aliases = "list",
    description = "List VMs.",
    footer = "  drover vm ls --selector team=web --format json")
public final class ListCommand implements Runnable {
  private static final List<Column<Vm>> COLUMNS =
      List.of(
          new Column<>("NAME", Vm::getName),
          new Column<>("ID", Vm::getId),
          new Column<>("STATE", Vm::getState),
          new Column<>("HOST", Vm::getHost),
          new Column<>("IMAGE", vm -> vm.getSpec().getImage()),
          new Column<>("CPUS", vm -> vm.getSpec().getCpus()),
          new Column<>("MEMORY", vm -> Text.size(vm.getSpec().getMemoryBytes())),
          new Column<>("AGE", vm -> Text.age(vm.getCreateTime())));

  private final Invocation invocation;

  @Option(
      names = {"-l", "--selector"},
      paramLabel = "KEY=VALUE",
      description = "Only VMs with this label; repeatable.")
  private Map<String, String> selector = new LinkedHashMap<>();

  @Option(names = "--host", paramLabel = "HOST", description = "Only VMs on this host.")
  private String host = "";

  public ListCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public void run() {
    var request =
        ListVmsRequest.newBuilder().setPageSize(Pages.SIZE).setHost(host).putAllSelector(selector);
    List<Vm> found =
        Pages.all(
            token -> invocation.cluster().vms().listVms(request.setPageToken(token).build()),
            ListVmsResponse::getVmsList,
            ListVmsResponse::getNextPageToken);
    List<Column<Vm>> columns = new ArrayList<>(COLUMNS);
    if (found.stream().anyMatch(vm -> !addresses(vm).isEmpty())) {
      columns.add(new Column<>("ADDRESSES", ListCommand::addresses));
    }
    invocation.printer().table(found, columns);
  }

  private static String addresses(Vm vm) {
    return Devices.nicsOf(vm.getSpec()).stream()
        .flatMap(device -> addresses(vm, device.getNet()))
        .collect(joining(","));
  }

  /** On a bridge, only the guest knows. IPv6 addresses would crowd the table. */
  private static Stream<String> addresses(Vm vm, Nic nic) {
    if (!nic.getAddress().isEmpty()) {
      return Stream.of(nic.getAddress());
    }
    return vm.getGuest().getAddressesList().stream()
        .filter(reported -> reported.getMac().equalsIgnoreCase(nic.getMac()))
        .map(reported -> reported.getAddress().replaceFirst("/.*", ""))
        .filter(address -> !address.contains(":"));
  }
}
