package dev.drover.transport.files;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.stream.Stream;

/** Changes to files that a crash leaves either whole or not made. All are private to the owner. */
public final class DurableFiles {
  private static final FileAttribute<?> PRIVATE_DIRECTORY =
      PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------"));
  static final FileAttribute<?> PRIVATE_FILE =
      PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"));

  private DurableFiles() {}

  /** Replaces the content of {@code file}. Only one thread may write a given file at a time. */
  public static void write(Path file, byte[] content) throws IOException {
    Path draft = draftOf(file);
    Files.deleteIfExists(draft);
    Files.write(Files.createFile(draft, PRIVATE_FILE), content);
    publish(draft, file);
  }

  /** Returns the name under which {@code file} is made before it is published. */
  public static Path draftOf(Path file) {
    return file.resolveSibling(file.getFileName() + ".draft");
  }

  /** Syncs {@code draft} and renames it to {@code file}. */
  public static void publish(Path draft, Path file) throws IOException {
    sync(draft);
    Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
    sync(parentOf(file));
  }

  /** Creates a directory and its missing parents. */
  public static void createDirectories(Path directory) throws IOException {
    if (!Files.isDirectory(directory)) {
      createDirectories(parentOf(directory));
      Files.createDirectories(directory, PRIVATE_DIRECTORY);
      sync(parentOf(directory));
    }
  }

  /** Deletes a file or a whole directory, if it exists. Links are not followed. */
  public static void deleteTree(Path root) throws IOException {
    if (Files.isDirectory(root, LinkOption.NOFOLLOW_LINKS)) {
      for (Path child : list(root)) {
        deleteTree(child);
      }
    }
    Files.deleteIfExists(root);
  }

  /** Returns the entries of a directory, sorted by name. */
  public static List<Path> list(Path directory) throws IOException {
    try (Stream<Path> entries = Files.list(directory)) {
      return entries.sorted().toList();
    }
  }

  /** Waits until a file's content, or a directory's entries, are on stable storage. */
  public static void sync(Path path) throws IOException {
    try (FileChannel channel = FileChannel.open(path)) {
      channel.force(true);
    }
  }

  private static Path parentOf(Path path) {
    return requireNonNull(path.toAbsolutePath().getParent());
  }
}
