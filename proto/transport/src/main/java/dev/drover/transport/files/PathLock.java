package dev.drover.transport.files;

import static java.lang.foreign.ValueLayout.JAVA_INT;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.Stream;

/**
 * An advisory lock on a file or a directory, held until it is closed or its process dies.
 *
 * <p>Each lock is {@code flock} on a descriptor of its own. So it excludes threads just as it does
 * processes, is not reentrant, may be closed by any thread, and is never inherited by a child.
 *
 * <p>A lock is on the file that the path names when it is granted. A holder of the exclusive lock
 * may therefore delete or replace the file as its last act: waiters move on to the new one.
 *
 * <p>Waiters poll, because a blocked {@code flock} cannot be interrupted and would pin a virtual
 * thread's carrier. They are served in no order.
 */
public final class PathLock implements Closeable {
  private static final NativeFunction FLOCK =
      NativeFunction.named("flock", JAVA_INT, JAVA_INT, JAVA_INT);
  private static final int WITHOUT_WAITING = 4;
  private static final int UNLOCK = 8;
  private static final long LONGEST_PAUSE_MILLIS = 50;

  /** Whom a lock keeps out. */
  public enum Mode {
    /** Only those who want it exclusively. */
    SHARED(1),
    /** Everybody. */
    EXCLUSIVE(2);

    private final int operation;

    Mode(int operation) {
      this.operation = operation;
    }
  }

  private final Path path;
  private final Descriptor descriptor;

  private PathLock(Path path, Descriptor descriptor) {
    this.path = path;
    this.descriptor = descriptor;
  }

  /** Waits for the lock. Where nothing is at the path, it creates an empty file. */
  public static PathLock acquire(Path path, Mode mode) throws IOException, InterruptedException {
    return await(() -> tryAcquire(path, mode));
  }

  /** Likewise takes the lock, unless that would mean waiting. */
  public static Optional<PathLock> tryAcquire(Path path, Mode mode) throws IOException {
    while (true) {
      var lock = new PathLock(path, open(path));
      boolean granted = false;
      try {
        FLOCK.call(lock.descriptor.number(), mode.operation | WITHOUT_WAITING);
        granted = lock.isAtPath();
        if (granted) {
          return Optional.of(lock);
        }
      } catch (ErrnoException e) {
        requireBusy(path, e);
        return Optional.empty();
      } finally {
        if (!granted) {
          lock.close();
        }
      }
    }
  }

  /** Returns the id of a process that holds a lock on the path, if the kernel shows one. */
  public static OptionalLong holder(Path path) {
    try (Stream<String> locks = Files.lines(Path.of("/proc/locks"))) {
      long device = (long) Files.getAttribute(path, "unix:dev");
      long major = (device >> 8) & 0xfff;
      long minor = (device & 0xff) | ((device >> 12) & 0xfff00);
      String file = "%02x:%02x:%s".formatted(major, minor, Files.getAttribute(path, "unix:ino"));
      // Such as "1: FLOCK  ADVISORY  WRITE 4242 fe:00:131 0 EOF".
      return locks
          .map(line -> line.split(" +", -1))
          .filter(fields -> fields[1].equals("FLOCK") && fields[5].equals(file))
          .mapToLong(fields -> Long.parseLong(fields[4]))
          .filter(pid -> pid > 0)
          .findFirst();
    } catch (IOException _) {
      return OptionalLong.empty();
    }
  }

  @Override
  public synchronized void close() {
    try {
      // A child that is being started has a copy of the descriptor for a moment.
      FLOCK.call(descriptor.number(), UNLOCK);
    } catch (ErrnoException _) {
      // It was closed before, or never locked.
    }
    descriptor.close();
  }

  /** One try at a lock. */
  @FunctionalInterface
  interface Attempt<T> {
    Optional<T> run() throws IOException;
  }

  static <T> T await(Attempt<T> attempt) throws IOException, InterruptedException {
    for (long pause = 1; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
      Optional<T> lock = attempt.run();
      if (lock.isPresent()) {
        return lock.get();
      }
      Thread.sleep(pause);
    }
  }

  /** Returns whether this is still held, on the file that its path names. */
  synchronized boolean isAtPath() throws IOException {
    try {
      return identityOf(Path.of("/proc/self/fd/" + descriptor.number())).equals(identityOf(path));
    } catch (NoSuchFileException _) {
      return false;
    }
  }

  /** Throws any refusal but that somebody else holds the lock. */
  static void requireBusy(Path path, ErrnoException refusal) throws ErrnoException {
    switch (refusal.errno()) {
      case ErrnoException.EAGAIN -> {}
      case ErrnoException.ENOLCK, ErrnoException.EOPNOTSUPP, ErrnoException.ENOSYS ->
          throw new DroverException(
              ErrorReason.LOCKS_UNSUPPORTED,
              "the file system of %s cannot lock files; use a directory on a local one"
                  .formatted(path),
              refusal);
      default -> throw refusal;
    }
  }

  /** NFS grants an exclusive lock only on a file that is open for writing. */
  private static Descriptor open(Path path) throws IOException {
    return Descriptor.open(
        path,
        Files.isDirectory(path) ? Descriptor.READ_ONLY : Descriptor.READ_WRITE | Descriptor.CREATE);
  }

  private static Object identityOf(Path file) throws IOException {
    return Files.readAttributes(file, BasicFileAttributes.class).fileKey();
  }
}
