package dev.drover.agent.exports.directories;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.paths.AllowedPaths;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.List;

/** The directories of this host, with all below them, that requests may name. */
public final class AllowList {
  private final AllowedPaths allowed;

  public AllowList(List<Path> roots) {
    allowed = new AllowedPaths(roots);
  }

  /** Copies the files of an export's directory, which is only read. */
  public void copyFrom(String directory, ArrivedFiles files) throws IOException {
    try (HeldPath source = hold(allowed.resolve(directory))) {
      if (!Files.exists(source.path().resolve(Envelope.FILE_NAME), LinkOption.NOFOLLOW_LINKS)) {
        throw Envelope.missing();
      }
      try (DirectoryStream<Path> entries = Files.newDirectoryStream(source.path())) {
        for (Path entry : entries) {
          // Such as the lost+found of a disk that is mounted here.
          if (!Files.isDirectory(entry, LinkOption.NOFOLLOW_LINKS)) {
            copy(source, String.valueOf(entry.getFileName()), files);
          }
        }
      }
    }
  }

  /** Claims a directory that is empty, or is absent from one that exists. */
  public TargetDirectory claim(String directory) throws IOException {
    Path location = allowed.resolve(directory);
    if (Files.exists(location, LinkOption.NOFOLLOW_LINKS)) {
      return TargetDirectory.existing(hold(location));
    }
    return TargetDirectory.absent(
        hold(requireNonNull(location.getParent())), String.valueOf(location.getFileName()));
  }

  private static void copy(HeldPath directory, String name, ArrivedFiles files) throws IOException {
    try (HeldPath file = directory.entry(name)) {
      if (!Files.isRegularFile(file.path())) {
        throw Refusal.notRegular(name);
      }
      files.copy(name, file.path());
    }
  }

  private HeldPath hold(Path location) throws IOException {
    if (!Files.isDirectory(location, LinkOption.NOFOLLOW_LINKS)) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "the host has no directory " + Refusals.quote(location.toString()));
    }
    var held = new HeldPath(location);
    try {
      allowed.require(held.location(), location.toString());
      return held;
    } catch (IOException | RuntimeException e) {
      held.close();
      throw e;
    }
  }
}
