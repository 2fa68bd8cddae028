package dev.drover.cli.snapshot;

import dev.drover.cli.files.LocalFile;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Stdio;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.HostDirectory;
import dev.drover.v1.Snapshot;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover snapshot export}. */
@Command(
    name = "export",
    description = "Write a snapshot to a tar archive or a directory, with its kernel and layers.",
    footer = {
      "  drover snapshot export warm -o - --zstd | ssh other drover snapshot import",
      "  drover snapshot export warm --to-dir /srv/warm"
    })
public final class ExportCommand implements Callable<Void> {
  private static final String STANDARD_OUTPUT = "-";
  private static final OptionalInt PRIVATE = OptionalInt.of(0600);

  private final Invocation invocation;

  @Parameters(paramLabel = "SNAPSHOT", description = SnapshotCommand.REFERENCE)
  private String reference = "";

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description =
          "The archive, compressed as its name says, or - for standard output."
              + " Default: NAME.tar.gz.")
  private @Nullable String output;

  @Option(names = "--gzip", description = "Compress with gzip, whatever the name.")
  private boolean gzip;

  @Option(names = "--zstd", description = "Compress with zstd, whatever the name.")
  private boolean zstd;

  @Option(
      names = "--to-dir",
      paramLabel = "[HOST:]DIR",
      description = "An empty or absent directory to write plain files to.")
  private @Nullable Directory directory;

  @Option(names = "--thin", description = "Leave out the kernel, initrd and layers.")
  private boolean thin;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public ExportCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public @Nullable Void call() throws IOException {
    Usage.refuseIf(command, gzip && zstd, "give --gzip or --zstd, not both");
    try {
      if (directory != null) {
        toDirectory(directory);
      } else if (STANDARD_OUTPUT.equals(output)) {
        toStandardOutput();
      } else {
        toFile();
      }
    } finally {
      invocation.stdio().eraseStatus();
    }
    return null;
  }

  private void toDirectory(Directory target) throws IOException {
    Usage.refuseIf(
        command,
        output != null || gzip || zstd,
        "--to-dir writes plain files; leave out -o, --gzip and --zstd");
    Snapshot snapshot = invocation.cluster().snapshot(reference);
    String written =
        switch (target) {
          case Directory.Local(Path path) -> {
            download(snapshot).toDirectory(path);
            yield path.toString();
          }
          case Directory.OnHost(HostDirectory location) -> {
            download(snapshot).toHost(location);
            yield location.getHost() + ":" + location.getPath();
          }
        };
    invocation.printer().one(snapshot, _ -> written);
  }

  private void toStandardOutput() {
    Stdio stdio = invocation.stdio();
    Usage.refuseIf(
        command,
        stdio.isTerminal(Stdio.Stream.OUT),
        "an archive is not for a terminal; redirect standard output, or give -o FILE");
    download(invocation.cluster().snapshot(reference))
        .asArchive(form(), data -> stdio.data(data.toByteArray()));
  }

  private void toFile() throws IOException {
    Usage.refuseIf(
        command,
        output != null && (output.endsWith("/") || Files.isDirectory(Path.of(output))),
        "-o needs the name of a file; for a directory, give --to-dir");
    Form form = form();
    Snapshot snapshot = invocation.cluster().snapshot(reference);
    Path path = Path.of(output != null ? output : defaultName(snapshot));
    try (LocalFile file = LocalFile.create(path)) {
      download(snapshot).asArchive(form, file::append);
      file.finish(PRIVATE);
    }
    // A pipe may be standard output by another name, where nothing may follow the archive.
    if (Files.isRegularFile(path)) {
      invocation.printer().one(snapshot, _ -> path.toString());
    }
  }

  private Form form() {
    if (zstd) {
      return Form.TAR_ZSTD;
    }
    if (gzip || output == null) {
      return Form.TAR_GZIP;
    }
    int dot = output.lastIndexOf('.');
    String extension = dot < 0 ? "" : output.substring(dot).toLowerCase(Locale.ROOT);
    Usage.refuseIf(
        command,
        extension.matches("\\.(t?xz|t?bz2|lz4|zip)"),
        "cannot write %s; end the name with .tar, .tar.gz or .tar.zst".formatted(extension));
    return switch (extension) {
      case ".gz", ".tgz" -> Form.TAR_GZIP;
      case ".zst", ".zstd", ".tzst" -> Form.TAR_ZSTD;
      default -> Form.TAR;
    };
  }

  private String defaultName(Snapshot snapshot) {
    return FileNames.requirePlain(snapshot.getName()) + (zstd ? ".tar.zst" : ".tar.gz");
  }

  private SnapshotDownload download(Snapshot snapshot) {
    return new SnapshotDownload(invocation, snapshot, thin);
  }
}
