package dev.drover.transport.files;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.linux.ErrnoException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Lets threads and processes take turns at a path. It is an exclusive {@link PathLock} whose file
 * is there only while it is held, or after its holder was killed, so it leaves nothing behind.
 */
public final class PathMutex implements Closeable {
  private final Path file;
  private final PathLock lock;

  private PathMutex(Path file, PathLock lock) {
    this.file = file;
    this.lock = lock;
  }

  /** Waits for a turn. It creates the file's directory, which the last holder may have removed. */
  public static PathMutex lock(Path file) throws IOException, InterruptedException {
    return PathLock.await(() -> tryLock(file));
  }

  /** Likewise takes a turn, unless that would mean waiting. */
  public static Optional<PathMutex> tryLock(Path file) throws IOException {
    Path directory = requireNonNull(file.toAbsolutePath().getParent());
    DurableFiles.createDirectories(directory);
    try {
      return PathLock.tryAcquire(file, PathLock.Mode.EXCLUSIVE)
          .map(lock -> new PathMutex(file, lock));
    } catch (ErrnoException e) {
      if (e.errno() == ErrnoException.ENOENT && !Files.isDirectory(directory)) {
        return Optional.empty(); // The last holder is removing the directory just now.
      }
      throw e;
    }
  }

  @Override
  public synchronized void close() throws IOException {
    try (lock) {
      if (lock.isAtPath()) {
        Files.delete(file);
      }
    }
  }
}
