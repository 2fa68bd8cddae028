package dev.drover.cli.snapshot;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.DirectoryEntry;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.AccessMode;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.List;
import java.util.stream.Stream;

/** The files of an export on this machine, in the same order as paths and as the API lists them. */
record DirectoryFiles(List<Path> paths, DirectoryListing listing) {
  private static final int MAX_FILES = 128;

  /** Checks all that it can now, so that a wrong directory costs no upload. It only reads. */
  static DirectoryFiles in(Path directory) throws IOException {
    if (!Files.readAttributes(directory, BasicFileAttributes.class).isDirectory()) {
      throw invalid(directory + " is not a directory; an archive is for 'drover snapshot import'");
    }
    if (Files.notExists(directory.resolve(Directory.DESCRIPTION), LinkOption.NOFOLLOW_LINKS)) {
      throw invalid(
          "%s has no %s; the export may be unfinished".formatted(directory, Directory.DESCRIPTION));
    }
    List<Path> paths = allButDirectories(directory);
    var listing = DirectoryListing.newBuilder();
    for (Path path : paths) {
      listing.addFiles(describe(path));
    }
    return new DirectoryFiles(paths, listing.build());
  }

  private static List<Path> allButDirectories(Path directory) throws IOException {
    try (Stream<Path> entries = Files.list(directory)) {
      List<Path> paths =
          entries
              .filter(entry -> !Files.isDirectory(entry, LinkOption.NOFOLLOW_LINKS))
              .limit(MAX_FILES + 1)
              .sorted()
              .toList();
      if (paths.size() > MAX_FILES) {
        throw new DroverException(
            ErrorReason.LIMIT_EXCEEDED,
            "%s has more than %d files; move out those that are not the snapshot's"
                .formatted(directory, MAX_FILES));
      }
      return paths;
    }
  }

  private static DirectoryEntry describe(Path path) throws IOException {
    var attributes =
        Files.readAttributes(path, BasicFileAttributes.class, LinkOption.NOFOLLOW_LINKS);
    if (attributes.isSymbolicLink()) {
      throw invalid(path + " is a symbolic link; put the file itself in its place");
    }
    if (!attributes.isRegularFile()) {
      throw invalid(path + " is not a regular file; move it out of the directory");
    }
    path.getFileSystem().provider().checkAccess(path, AccessMode.READ);
    return DirectoryEntry.newBuilder()
        .setName(String.valueOf(path.getFileName()))
        .setSizeBytes(attributes.size())
        .build();
  }

  private static DroverException invalid(String message) {
    return new DroverException(ErrorReason.INVALID_SNAPSHOT, message);
  }
}
