package dev.drover.cli.snapshot;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Stdio;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.Snapshot;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover snapshot import}. */
@Command(
    name = "import",
    description = "Verify and store an export of Drover or of cocoon.",
    footer = "  drover snapshot import warm.tar.gz --name warm-2")
public final class ImportCommand implements Callable<Void> {
  private static final String STANDARD_INPUT = "-";

  /** Narrower than for a directory's option, since an archive's name may hold a time of day. */
  private static final Pattern ON_HOST = Pattern.compile("[^/:]+:/");

  private final Invocation invocation;

  @Parameters(
      paramLabel = "FILE",
      arity = "0..1",
      description =
          "A tar archive, plain or compressed; a directory; or HOST:DIR."
              + " Default: -, which is standard input.")
  private String source = STANDARD_INPUT;

  @Option(names = "--name", paramLabel = "NAME", description = "Default: the name in the export.")
  private String name = "";

  @Option(names = "--host", paramLabel = "HOST", description = "Where to store it. Default: any.")
  private String host = "";

  @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
  private Map<String, String> labels = new LinkedHashMap<>();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public ImportCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public @Nullable Void call() throws IOException {
    var header = ImportSnapshotHeader.newBuilder().setName(name).setHost(host).putAllLabels(labels);
    Snapshot snapshot = send(new SnapshotUpload(invocation, header.build()));
    invocation.printer().one(snapshot, Snapshot::getName);
    tellWhatItNeeds(snapshot);
    return null;
  }

  private Snapshot send(SnapshotUpload upload) throws IOException {
    Usage.refuseIf(command, source.isEmpty(), "FILE is empty; leave it out for standard input");
    if (source.equals(STANDARD_INPUT)) {
      Usage.refuseIf(
          command,
          invocation.stdio().isTerminal(Stdio.Stream.IN),
          "standard input is a terminal; give FILE, or pipe an archive in");
      return upload.fromArchive("standard input", invocation.stdio().in(), 0);
    }
    if (ON_HOST.matcher(source).lookingAt()) {
      Usage.refuseIf(
          command, !host.isEmpty(), "HOST:DIR is stored on its own host; leave out --host");
      return upload.fromDirectory(Directory.parse(source));
    }
    Path path = Path.of(source);
    if (Files.isDirectory(path)) {
      return upload.fromDirectory(new Directory.Local(path));
    }
    try (InputStream archive = Files.newInputStream(path)) {
      return upload.fromArchive(source, archive, Files.size(path));
    }
  }

  private void tellWhatItNeeds(Snapshot snapshot) {
    Stdio stdio = invocation.stdio();
    if (snapshot.getMissingBaseCount() > 0) {
      stdio.notice(
          "It still needs %s; import its image%s."
              .formatted(
                  String.join(", ", snapshot.getMissingBaseList()),
                  snapshot.getContent().getBase().getSource().isEmpty()
                      ? ""
                      : ", or clone it with --pull"));
    }
    if (!snapshot.getContent().getColdReason().isEmpty()) {
      stdio.notice("It starts only with --cold: " + snapshot.getContent().getColdReason());
    }
  }
}
