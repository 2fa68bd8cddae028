package dev.drover.agent.exports.directories;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A directory that an export is being written to. Files are made in a private directory inside it,
 * where nobody can put a link in their place, and which keeps a second export out. Closing it
 * before {@link #publish} has returned leaves the place as it was.
 */
public final class TargetDirectory implements Closeable {
  private static final String DRAFTS = ".unfinished";

  private final Deque<Closeable> undoing = new ArrayDeque<>();
  private final List<HeldPath> held = new ArrayList<>();
  private final List<String> names = new ArrayList<>();
  private final Path directory;
  private final Path drafts;

  private TargetDirectory(HeldPath start, @Nullable String toMake) throws IOException {
    held.add(start);
    try {
      HeldPath target = toMake == null ? start : make(start, toMake);
      directory = target.path();
      try (Stream<Path> entries = Files.list(directory)) {
        if (entries.findAny().isPresent()) {
          throw notEmpty(target.location());
        }
      }
      drafts = make(target, DRAFTS).path();
      undoing.push(this::deleteDrafts);
    } catch (IOException | RuntimeException e) {
      close();
      throw e;
    }
  }

  static TargetDirectory existing(HeldPath directory) throws IOException {
    return new TargetDirectory(directory, null);
  }

  static TargetDirectory absent(HeldPath parent, String name) throws IOException {
    return new TargetDirectory(parent, name);
  }

  /** Returns where to make a file, which appears under its name only when all are published. */
  public Path draft(String name) {
    names.add(name);
    return drafts.resolve(name);
  }

  /** Makes the files visible in the order of their drafts, each durable before the next. */
  public void publish() throws IOException {
    for (String name : names) {
      undoing.push(() -> Files.deleteIfExists(directory.resolve(name)));
      DurableFiles.publish(drafts.resolve(name), directory.resolve(name));
    }
    Files.delete(directory.resolve(DRAFTS));
    undoing.clear();
  }

  @Override
  public void close() throws IOException {
    try {
      while (!undoing.isEmpty()) {
        undoing.pop().close();
      }
    } finally {
      held.forEach(HeldPath::close);
    }
  }

  private HeldPath make(HeldPath parent, String name) throws IOException {
    Path made = parent.path().resolve(name);
    try {
      Files.createDirectory(
          made, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    } catch (FileAlreadyExistsException _) {
      throw notEmpty(parent.location());
    } catch (AccessDeniedException _) {
      throw new AccessDeniedException(parent.location().toString());
    }
    undoing.push(() -> deleteIfEmpty(made));
    DurableFiles.sync(parent.path());
    held.add(parent.entry(name));
    return held.getLast();
  }

  private void deleteDrafts() throws IOException {
    for (Path draft : DurableFiles.list(drafts)) {
      Files.delete(draft);
    }
  }

  private static void deleteIfEmpty(Path directory) throws IOException {
    try {
      Files.deleteIfExists(directory);
    } catch (DirectoryNotEmptyException _) {
      // Someone else has put files there meanwhile.
    }
  }

  private static DroverException notEmpty(Path directory) {
    return new DroverException(
        ErrorReason.INVALID_REQUEST,
        Refusals.quote(directory.toString())
            + " is not empty; export to an empty or absent directory");
  }
}
