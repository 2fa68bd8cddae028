package dev.drover.cli.guest;

import dev.drover.cli.files.LocalFile;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.ShellWords;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm cp}. */
@Command(
    name = "cp",
    description = {
      "Copy a file into or out of a guest, with its permissions.",
      "One side is VM:PATH. Write a local name that has a colon as ./a:b."
    },
    footer = "  drover vm cp app.conf web:/etc/")
public final class CopyCommand implements Callable<Void> {
  private static final String STANDARD_STREAM = "-";

  private final Invocation invocation;

  @Parameters(index = "0", paramLabel = "SRC", description = "A file, or - for standard input.")
  private String source = "";

  @Parameters(
      index = "1",
      paramLabel = "DST",
      description = "A file, a directory to put it in, or - for standard output.")
  private String target = "";

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public CopyCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public @Nullable Void call() throws IOException {
    Optional<GuestPath> from = GuestPath.parse(source);
    Optional<GuestPath> to = GuestPath.parse(target);
    if (from.isPresent() == to.isPresent()) {
      throw new ParameterException(
          command.commandLine(),
          "exactly one of SRC and DST must be VM:PATH; write a local name with a colon as ./a:b");
    }
    GuestPath remote = from.or(() -> to).orElseThrow();
    if (remote.path().isEmpty()) {
      throw new ParameterException(
          command.commandLine(), "give a path after the colon, such as %s/tmp/a".formatted(remote));
    }
    var file = new GuestFile(invocation, remote);
    try {
      if (from.isPresent()) {
        download(remote, file);
      } else {
        upload(remote, file);
      }
    } finally {
      invocation.stdio().eraseStatus();
    }
    return null;
  }

  private void upload(GuestPath remote, GuestFile file) throws IOException {
    if (source.equals(STANDARD_STREAM)) {
      file.write(invocation.stdio().in(), "", OptionalInt.empty());
      return;
    }
    Path local = Path.of(source);
    if (Files.isDirectory(local)) {
      throw directoryRefused(
          "tar -C %s -c . | drover vm exec %s tar -C %s -x", source, remote.vm(), remote.path());
    }
    try (InputStream in = Files.newInputStream(local)) {
      file.write(in, String.valueOf(local.getFileName()), LocalFile.modeOf(local));
    }
  }

  private void download(GuestPath remote, GuestFile file) throws IOException {
    if (!remote.isSpeltAsDirectory()) {
      try {
        receive(remote, file);
        return;
      } catch (DroverException e) {
        if (e.reason() != ErrorReason.GUEST_FAILED || !file.isDirectory()) {
          throw e;
        }
      }
    }
    throw directoryRefused(
        "drover vm exec %s tar -C %s -c . | tar -C %s -x", remote.vm(), remote.path(), target);
  }

  private void receive(GuestPath remote, GuestFile file) throws IOException {
    if (target.equals(STANDARD_STREAM)) {
      var _ = file.read(data -> invocation.stdio().data(data.toByteArray()));
      return;
    }
    Path local = Path.of(target);
    boolean intoDirectory = target.endsWith("/") || Files.isDirectory(local);
    try (var copy = LocalFile.create(intoDirectory ? local.resolve(remote.fileName()) : local)) {
      copy.finish(file.read(copy::append));
    }
  }

  private DroverException directoryRefused(String pipeline, String... words) {
    return new DroverException(
        ErrorReason.INVALID_REQUEST,
        "%s is a directory; copy it with: %s"
            .formatted(
                source, pipeline.formatted(Stream.of(words).map(ShellWords::quote).toArray())));
  }
}
