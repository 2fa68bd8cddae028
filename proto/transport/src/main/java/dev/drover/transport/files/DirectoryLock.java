package dev.drover.transport.files;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.OptionalLong;

/** Keeps a second server out of a data directory, until it is closed or its process dies. */
public final class DirectoryLock implements Closeable {
  private final PathLock lock;

  private DirectoryLock(PathLock lock) {
    this.lock = lock;
  }

  /** Takes the lock, or fails at once with a message that names {@code program} as its holder. */
  public static DirectoryLock acquire(Path directory, String program) throws IOException {
    // Its real path, so that a missing directory is an error and not a new file.
    return PathLock.tryAcquire(directory.toRealPath(), PathLock.Mode.EXCLUSIVE)
        .map(DirectoryLock::new)
        .orElseThrow(() -> inUse(directory, program));
  }

  @Override
  public void close() {
    lock.close();
  }

  private static DroverException inUse(Path directory, String program) {
    OptionalLong holder = PathLock.holder(directory);
    String process = holder.isPresent() ? " (process " + holder.getAsLong() + ")" : "";
    return new DroverException(
        ErrorReason.RESOURCE_IN_USE,
        "another %s is using %s%s; stop it, or give this one its own data_dir"
            .formatted(program, directory, process));
  }
}
