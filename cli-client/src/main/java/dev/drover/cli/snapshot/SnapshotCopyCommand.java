package dev.drover.cli.snapshot;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Text;
import dev.drover.settings.DataSize;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Snapshot;
import dev.drover.v1.TransferProgress;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover snapshot copy}. */
@Command(
    name = "copy",
    description = "Have a host fetch a snapshot and its base: only the blocks that it lacks.",
    footer = "  drover snapshot copy warm --to host-2 --bandwidth 50M")
public final class SnapshotCopyCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "SNAPSHOT", description = SnapshotCommand.REFERENCE)
  private String snapshot = "";

  @Option(
      names = "--to",
      paramLabel = "HOST",
      required = true,
      description = "The host that is to have it.")
  private String host = "";

  @Option(
      names = "--bandwidth",
      paramLabel = "SIZE",
      description = "The most to send each second. Default: no limit.")
  private @Nullable DataSize bandwidth;

  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public SnapshotCopyCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    var request =
        CopySnapshotRequest.newBuilder()
            .setSnapshot(snapshot)
            .setRequestId(Cluster.newRequestId())
            .setHost(host);
    if (bandwidth != null) {
      Usage.requirePositive(command, "--bandwidth", bandwidth.bytes());
      request.setBandwidthBytes(bandwidth.bytes());
    }
    return waiting.forEach(
        invocation,
        List.of(snapshot),
        _ -> invocation.cluster().snapshots().copySnapshot(request.build()),
        this::copied,
        Snapshot::getName);
  }

  private Snapshot copied(Operation done) {
    TransferProgress transfer = done.getTransfer();
    if (transfer.getTotalBytes() > 0) {
      String sent = Text.size(transfer.getWireBytes());
      String data = Text.size(transfer.getTotalBytes());
      invocation.stdio().notice("Sent %s for %s of data".formatted(sent, data));
    }
    return done.getSnapshot();
  }
}
