package dev.drover.cli.device;

import static com.google.protobuf.util.Durations.fromMillis;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.DeviceText;
import dev.drover.cli.vm.Targets;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.ListDevicesRequest;
import dev.drover.v1.ListDevicesResponse;
import dev.drover.v1.Operation;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover vm device}. */
@Command(
    name = "device",
    description = "Add, list and remove a VM's disks, NICs and other devices, also while it runs.",
    footer = "  drover vm device add web disk --size 10G")
public final class DeviceCommand {
  private final Invocation invocation;

  private DeviceCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  /** Returns the command with all of its subcommands. */
  public static CommandLine commandLine(Invocation invocation) {
    return new CommandLine(new DeviceCommand(invocation))
        .addSubcommand(AddCommand.commandLine(invocation));
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = {
        "List the devices of a VM that can be removed.",
        "One is LEAVING from when the guest is asked to give it up until it does."
      },
      footer = "  drover vm device ls web")
  void list(@Parameters(paramLabel = "VM", description = Targets.REFERENCE) String vm) {
    ListDevicesResponse found =
        invocation.cluster().vms().listDevices(ListDevicesRequest.newBuilder().setVm(vm).build());
    invocation.printer().table(found.getDevicesList(), columns(found.getLeavingDeviceIdsList()));
  }

  @Command(
      name = "rm",
      aliases = "delete",
      description = "Remove a device, once the guest lets go. A data disk's content is deleted.",
      footer = "  drover vm device rm web net0 --timeout 1m")
  int delete(
      @Parameters(index = "0", paramLabel = "VM", description = Targets.REFERENCE) String vm,
      @Parameters(index = "1", paramLabel = "ID", description = "One of 'drover vm device ls'.")
          String id,
      @Option(
              names = "--timeout",
              paramLabel = "DURATION",
              description = "How long the guest gets to let go, at most 1h. Default: 30s.")
          @Nullable Duration timeout,
      @Mixin Waiting waiting) {
    var request =
        DetachDeviceRequest.newBuilder()
            .setVm(vm)
            .setRequestId(Cluster.newRequestId())
            .setDeviceId(id);
    if (timeout != null) {
      request.setTimeout(fromMillis(timeout.toMillis()));
    }
    return waiting.forEach(
        invocation,
        List.of(vm),
        _ -> invocation.cluster().vms().detachDevice(request.build()),
        Operation::getVm,
        _ -> id);
  }

  static List<Column<Device>> columns(List<String> leavingIds) {
    return List.of(
        new Column<>("ID", Device::getId),
        new Column<>("KIND", Devices::kindOf),
        new Column<>(
            "STATE", device -> leavingIds.contains(device.getId()) ? "LEAVING" : "ATTACHED"),
        new Column<>("MAC", device -> device.getNet().getMac()),
        new Column<>("ADDRESS", device -> device.getNet().getAddress()),
        new Column<>("DETAILS", DeviceText::details));
  }
}
