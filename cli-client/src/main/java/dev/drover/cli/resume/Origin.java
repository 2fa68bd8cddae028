package dev.drover.cli.resume;

import static java.util.Objects.requireNonNull;

import dev.drover.cli.invocation.Cleanup;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.snapshot.Directory;
import dev.drover.cli.snapshot.SnapshotCommand;
import dev.drover.cli.snapshot.SnapshotUpload;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImportSnapshotHeader;
import java.io.IOException;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** What a clone or a restore starts from: a snapshot, or an export's directory. */
final class Origin {
  @Parameters(
      index = "0+",
      arity = "0..1",
      paramLabel = "SNAPSHOT",
      description = SnapshotCommand.REFERENCE)
  private @Nullable String snapshot;

  @Option(
      names = "--from-dir",
      paramLabel = "[HOST:]DIR",
      description = "An export's directory, in place of SNAPSHOT. It is only read.")
  private @Nullable Directory directory;

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  boolean isDirectory() {
    return directory != null;
  }

  /**
   * Runs {@code start} with a reference to the snapshot, and returns its exit status. A directory
   * is staged for just that long.
   *
   * @param host where a directory of this machine is best sent; empty for any
   */
  int use(Invocation invocation, Supplier<String> host, ToIntFunction<String> start)
      throws IOException {
    Usage.refuseIf(
        command,
        (snapshot == null) == (directory == null),
        "give exactly one of SNAPSHOT and --from-dir");
    if (directory == null) {
      return start.applyAsInt(requireNonNull(snapshot));
    }
    var header = ImportSnapshotHeader.newBuilder().setStaged(true).setHost(host.get()).build();
    String staged = new SnapshotUpload(invocation, header).fromDirectory(directory).getId();
    try (var _ = Cleanup.of(() -> unstage(invocation, staged))) {
      return start.applyAsInt(staged);
    }
  }

  /** A failure here must not hide what became of the VM. */
  private static void unstage(Invocation invocation, String id) {
    try {
      var _ = invocation.cluster().deleteSnapshot(id);
    } catch (RuntimeException e) {
      if (DroverException.from(e).reason() != ErrorReason.RESOURCE_NOT_FOUND) {
        invocation
            .stdio()
            .notice(
                "The cluster keeps its copy of the directory for an hour: "
                    + invocation.explain(e));
      }
    }
  }
}
