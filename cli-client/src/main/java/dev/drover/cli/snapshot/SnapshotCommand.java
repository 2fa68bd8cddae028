package dev.drover.cli.snapshot;

import static dev.drover.cli.connection.Cluster.newRequestId;
import static java.util.Objects.requireNonNullElse;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.ListSnapshotsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.SnapshotServiceGrpc;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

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

  public SnapshotCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "save",
      description =
          "Save a VM's memory, devices and disks at one instant, or a stopped VM's disks.",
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
