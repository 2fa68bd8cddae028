package dev.drover.cli.snapshot;

import dev.drover.cli.output.Column;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.settings.DataSize;
import dev.drover.cli.output.Details;
import dev.drover.cli.invocation.Invocation;
import java.util.List;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.ListSnapshotsResponse;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import dev.drover.v1.Operation;
import dev.drover.cli.connection.Pages;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.SnapshotServiceGrpc;
import dev.drover.cli.output.Text;
import dev.drover.v1.TransferProgress;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import static dev.drover.cli.connection.Cluster.newRequestId;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;
import picocli.CommandLine.Model.CommandSpec;

/** {@code drover snapshot}. */
@Command(
    name = "snapshot",
    description = "Save VMs, and move what was saved. 'vm clone' and 'vm restore' start it.",
    footer = "  drover snapshot save web --name warm")
public final class SnapshotCommand {
  public static final String REFERENCE = "A snapshot's name, id or id prefix.";

  private static final List<Column<Snapshot>> COLUMNS =
      List.of(
          new Column<>("NAME", Snapshot::getName),
          new Column<>("ID", Snapshot::getId),
          new Column<>("VM", snapshot -> snapshot.getContent().getVmName()),
          new Column<>("MEMORY", snapshot -> memory(snapshot.getContent())),
          new Column<>("SIZE", snapshot -> size(snapshot.getContent())),
          new Column<>("HOSTS", snapshot -> String.join(",", snapshot.getHostsList())),
          new Column<>("AGE", snapshot -> Text.age(snapshot.getCreateTime())),
          new Column<>("DESCRIPTION", Snapshot::getDescription));

  private final Invocation invocation;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public SnapshotCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "save",
      description = "Save a VM's memory, devices and disks at one instant, or a stopped VM's disks.",
      footer = "  drover snapshot save web --name warm --label stage=ready")
  int save(
      @Parameters(paramLabel = "VM", description = "A VM's name, id or id prefix.") String vm,
      @Option(
              names = "--name",
              paramLabel = "NAME",
              defaultValue = "",
              description = "Default: made up from the VM's.")
          String name,
      @Option(
              names = "--description",
              paramLabel = "TEXT",
              defaultValue = "",
              description = "Free text.")
          String description,
      @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
          @Nullable Map<String, String> labels,
      @Mixin Waiting waiting) {
    var request =
        SaveSnapshotRequest.newBuilder()
            .setVm(vm)
            .setRequestId(newRequestId())
            .setName(name)
            .setDescription(description)
            .putAllLabels(requireNonNullElse(labels, Map.of()))
            .build();
    return waiting.forEach(
        invocation,
        List.of(vm),
        _ -> snapshots().saveSnapshot(request),
        Operation::getSnapshot,
        Snapshot::getName);
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List snapshots.",
      footer = "  drover snapshot ls --vm web")
  void list(
      @Option(
              names = {"-l", "--selector"},
              paramLabel = "KEY=VALUE",
              description = "Only snapshots with this label; repeatable.")
          @Nullable Map<String, String> selector,
      @Option(
              names = "--vm",
              paramLabel = "VM",
              defaultValue = "",
              description = "Only snapshots of this VM.")
          String vm) {
    var request =
        ListSnapshotsRequest.newBuilder()
            .setPageSize(Pages.SIZE)
            .setVm(vm)
            .putAllSelector(requireNonNullElse(selector, Map.of()));
    List<Snapshot> found =
        Pages.all(
            token -> snapshots().listSnapshots(request.setPageToken(token).build()),
            ListSnapshotsResponse::getSnapshotsList,
            ListSnapshotsResponse::getNextPageToken);
    invocation.printer().table(found, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of snapshots.",
      footer = "  drover snapshot inspect warm")
  int inspect(
      @Parameters(paramLabel = "SNAPSHOT", arity = "1..*", description = REFERENCE)
          List<String> references) {
    return invocation.forEach(references, invocation.cluster()::snapshot, Details::of);
  }

  @Command(
      name = "rm",
      aliases = "delete",
      description = "Delete snapshots. Their clones are not affected.",
      footer = "  drover snapshot rm warm")
  int delete(
      @Parameters(paramLabel = "SNAPSHOT", arity = "1..*", description = REFERENCE)
          List<String> references) {
    return invocation.forEach(references, invocation.cluster()::deleteSnapshot, Snapshot::getName);
  }

  @Command(
      name = "copy",
      description = "Have a host fetch a snapshot and its base: only the blocks that it lacks.",
      footer = "  drover snapshot copy warm --to host-2 --bandwidth 50M")
  int copy(
      @Parameters(paramLabel = "SNAPSHOT", description = REFERENCE) String snapshot,
      @Option(
              names = "--to",
              paramLabel = "HOST",
              required = true,
              description = "The host that is to have it.")
          String host,
      @Option(
              names = "--bandwidth",
              paramLabel = "SIZE",
              description = "The most to send each second. Default: no limit.")
          @Nullable DataSize bandwidth,
      @Mixin Waiting waiting) {
    var request =
        CopySnapshotRequest.newBuilder()
            .setSnapshot(snapshot)
            .setRequestId(newRequestId())
            .setHost(host);
    if (bandwidth != null) {
      CommandSpec copy = requireNonNull(command.subcommands().get("copy")).getCommandSpec();
      Usage.requirePositive(copy, "--bandwidth", bandwidth.bytes());
      request.setBandwidthBytes(bandwidth.bytes());
    }
    return waiting.forEach(
        invocation,
        List.of(snapshot),
        _ -> snapshots().copySnapshot(request.build()),
        this::copied,
        Snapshot::getName);
  }

  private Snapshot copied(Operation done) {
    TransferProgress transfer = done.getTransfer();
    if (transfer.getTotalBytes() > 0) {
      invocation
          .stdio()
          .notice(
              "Sent %s for %s of data"
                  .formatted(
                      Text.size(transfer.getWireBytes()), Text.size(transfer.getTotalBytes())));
    }
    return done.getSnapshot();
  }

  private SnapshotServiceGrpc.SnapshotServiceBlockingStub snapshots() {
    return invocation.cluster().snapshots();
  }

  private static String memory(SnapshotContent content) {
    return content.hasMemory() ? Text.size(content.getSpec().getMemoryBytes()) : "";
  }

  private static String size(SnapshotContent content) {
    return Text.size(content.getFilesList().stream().mapToLong(SnapshotFile::getDataBytes).sum());
  }
}
