package dev.drover.cli.device;

import static java.util.stream.Collectors.joining;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.hardware.DeviceKind;
import dev.drover.cli.hardware.Fields;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Table;
import dev.drover.cli.vm.Targets;
import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.VmSpec;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm device add}. */
@Command(
    name = "add",
    description = {
      "Add a device to a running or stopped VM, for good. The kinds, with their options:",
      "",
      "  disk         --size SIZE | --path PATH [--shared]",
      "               [--read-only] [--bandwidth SIZE] [--ops N]",
      "  net          --network NAME [--address IP] | --bridge NAME",
      "               [--mac MAC] [--bandwidth SIZE] [--ops N]",
      "  fs           --path PATH [--tag TAG]",
      "  pmem         --path PATH [--discard-writes]",
      "  vsock        [--cid N] [--socket PATH]",
      "  vfio         --path PATH",
      "  vfio-user    --socket PATH",
      "  vdpa         --path PATH [--queues N]",
      "  vhost-user   --socket PATH --type N --queue-size N...",
      "",
      "A path or socket must be absolute and on its host's allow-list. It ties the VM to that host,",
      "though a VM with a shared disk can migrate.",
      ""
    },
    footer = {
      "  drover vm device add web disk --size 10G --id data",
      "  drover vm device add web net --network lan"
    })
final class AddCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(index = "0", paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  @Parameters(index = "1", paramLabel = "KIND", description = "One of the kinds above.")
  private DeviceKind kind = DeviceKind.DISK;

  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private AddCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  static CommandLine commandLine(Invocation invocation) {
    var commandLine = new CommandLine(new AddCommand(invocation));
    for (DeviceOption option : DeviceOption.values()) {
      commandLine.getCommandSpec().addOption(option.toSpec());
    }
    return commandLine;
  }

  @Override
  public Integer call() {
    Device device = Usage.parse(command, Choices.format(kind), () -> kind.toDevice(fields()));
    var request =
        AttachDeviceRequest.newBuilder()
            .setVm(vm)
            .setRequestId(Cluster.newRequestId())
            .setDevice(device)
            .build();
    return waiting.forEach(
        invocation,
        List.of(vm),
        _ -> invocation.cluster().vms().attachDevice(request),
        done -> newest(done.getVm().getSpec(), device.getKindCase()),
        added -> Table.of(List.of(added), DeviceCommand.columns(List.of())));
  }

  private Fields fields() {
    Map<String, List<String>> values = new HashMap<>();
    for (DeviceOption option : DeviceOption.values()) {
      OptionSpec given = command.commandLine().getParseResult().matchedOption(option.optionName());
      if (given != null) {
        requireOwn(option);
        values.put(option.key(), given.stringValues());
      }
    }
    return Fields.ofOptions(values);
  }

  private void requireOwn(DeviceOption option) {
    Usage.refuseIf(
        command,
        !kind.keys().contains(option.key()),
        "%s is not for a %s device, which takes %s"
            .formatted(
                option.optionName(),
                Choices.format(kind),
                kind.keys().stream().map(key -> "--" + key).collect(joining(", "))));
  }

  /** With no driver named, the guest agent's vsock does not come after the new device. */
  private static Device newest(VmSpec spec, Device.KindCase kind) {
    return Devices.of(spec, Driver.DRIVER_UNSPECIFIED).reversed().stream()
        .filter(device -> device.getKindCase() == kind)
        .findFirst()
        .orElseThrow(
            () ->
                new DroverException(
                    ErrorReason.WRONG_STATE,
                    "the device was added, but is gone again; see 'drover vm device ls'"));
  }
}
