package dev.drover.cli.snapshot;

import static java.util.Objects.requireNonNull;

import dev.drover.cli.invocation.Cleanup;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.DirectoryEntry;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.stream.Stream;

/**
 * Writes an export as sparse files. The description takes its name last, once all else is on stable
 * storage. Unless that happens, closing or Ctrl+C removes what was made, and only that.
 */
final class DirectoryWriter implements AutoCloseable {
  private static final FileAttribute<?> PRIVATE =
      PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"));

  private final Path directory;
  private final Path description;
  private final List<SparseFile> files = new ArrayList<>();
  private final Cleanup cleanup;

  // Names come and go only under this object's monitor, since Ctrl+C undoes on another thread.
  private final Deque<Path> made = new ArrayDeque<>();
  private boolean undone;

  private DirectoryWriter(Path directory) {
    this.directory = directory;
    this.description = directory.resolve(Directory.DESCRIPTION);
    this.cleanup = Cleanup.of(this::undo);
  }

  /** Checks that {@code directory} is empty or absent, and makes nothing yet. */
  static DirectoryWriter in(Path directory) throws IOException {
    if (Files.exists(directory, LinkOption.NOFOLLOW_LINKS) && !isEmptyDirectory(directory)) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          directory + " is not an empty directory; name one that is empty or absent");
    }
    return new DirectoryWriter(directory);
  }

  /** Makes the directory, and each file as one hole. */
  synchronized void create(DirectoryListing listing) throws IOException {
    List<DirectoryEntry> entries = listing.getFilesList();
    if (entries.isEmpty() || !entries.getLast().getName().equals(Directory.DESCRIPTION)) {
      throw malformed("a list of files that does not end with " + Directory.DESCRIPTION);
    }
    requireNotUndone();
    createDirectory(directory.toAbsolutePath());
    for (DirectoryEntry entry : entries) {
      Path path = directory.resolve(FileNames.requirePlain(entry.getName()));
      Path file = path.equals(description) ? DurableFiles.draftOf(description) : path;
      made.push(Files.createFile(file, PRIVATE));
      files.add(SparseFile.openForWriting(file, entry.getSizeBytes()));
    }
  }

  void write(FileChunk chunk) {
    if (chunk.getFile() < 0 || chunk.getFile() >= files.size()) {
      throw malformed("part of a file that it did not list");
    }
    SparseFile file = files.get(chunk.getFile());
    if (chunk.getOffset() < 0 || chunk.getOffset() > file.size() - chunk.getData().size()) {
      throw malformed("data beyond the end of a file");
    }
    try {
      file.write(chunk.getOffset(), chunk.getData().toByteArray(), chunk.getData().size());
    } catch (IOException e) {
      throw DroverException.from(e).withContext("cannot write to " + directory);
    }
  }

  void finish() throws IOException {
    for (SparseFile file : files) {
      file.sync();
    }
    DurableFiles.sync(directory);
    publish();
  }

  @Override
  public void close() throws IOException {
    try (cleanup) {
      for (SparseFile file : files) {
        file.close();
      }
    }
  }

  private synchronized void publish() throws IOException {
    requireNotUndone();
    made.push(description);
    DurableFiles.publish(DurableFiles.draftOf(description), description);
    made.clear();
  }

  private synchronized void undo() {
    undone = true;
    for (Path path : made) {
      try {
        Files.deleteIfExists(path);
      } catch (IOException _) {
        // Such as a new parent that another export now uses. The rest can still go.
      }
    }
  }

  private void createDirectory(Path path) throws IOException {
    if (!Files.isDirectory(path)) {
      createDirectory(requireNonNull(path.getParent()));
      DurableFiles.createDirectories(path);
      made.push(path);
    }
  }

  private void requireNotUndone() {
    if (undone) {
      throw new DroverException(ErrorReason.OPERATION_CANCELLED, "interrupted");
    }
  }

  private static boolean isEmptyDirectory(Path path) throws IOException {
    if (!Files.isDirectory(path)) {
      return false;
    }
    try (Stream<Path> entries = Files.list(path)) {
      return entries.findAny().isEmpty();
    }
  }

  private static DroverException malformed(String what) {
    return new DroverException(ErrorReason.INVALID_SNAPSHOT, "the server sent " + what);
  }
}
