package dev.drover.transport.files;

import static java.lang.foreign.ValueLayout.JAVA_INT;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** Keeps a second server out of a data directory, until it is closed or its process dies. */
public final class DirectoryLock implements Closeable {
  private static final NativeFunction FLOCK =
      NativeFunction.named("flock", JAVA_INT, JAVA_INT, JAVA_INT);
  private static final int EXCLUSIVE_WITHOUT_WAITING = 2 | 4;

  private final Descriptor directory;

  private DirectoryLock(Descriptor directory) {
    this.directory = directory;
  }

  /** Takes the lock, or fails at once with a message that names {@code program} as its holder. */
  public static DirectoryLock acquire(Path directory, String program) throws IOException {
    Descriptor descriptor = Descriptor.open(directory, Descriptor.READ_ONLY);
    try {
      FLOCK.call(descriptor.number(), EXCLUSIVE_WITHOUT_WAITING);
      return new DirectoryLock(descriptor);
    } catch (ErrnoException e) {
      descriptor.close();
      if (e.errno() == ErrnoException.EAGAIN) {
        throw new DroverException(
            ErrorReason.RESOURCE_IN_USE,
            "another %s is using %s; stop it, or give this one its own data_dir"
                .formatted(program, directory));
      }
      throw e;
    }
  }

  @Override
  public void close() {
    directory.close();
  }
}
