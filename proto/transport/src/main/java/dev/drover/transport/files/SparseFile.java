package dev.drover.transport.files;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.io.Closeable;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;

/** A file of a fixed size whose holes are found, kept and made. */
public final class SparseFile implements Closeable {
  private static final NativeFunction LSEEK =
      NativeFunction.named("lseek", JAVA_LONG, JAVA_INT, JAVA_LONG, JAVA_INT);
  private static final NativeFunction FALLOCATE =
      NativeFunction.named("fallocate", JAVA_INT, JAVA_INT, JAVA_INT, JAVA_LONG, JAVA_LONG);
  private static final NativeFunction FADVISE =
      NativeFunction.named("posix_fadvise", JAVA_INT, JAVA_INT, JAVA_LONG, JAVA_LONG, JAVA_INT);
  private static final int FADV_DONTNEED = 4;
  private static final int SEEK_DATA = 3;
  private static final int SEEK_HOLE = 4;
  private static final int PUNCH_HOLE_KEEPING_SIZE = 0x03;
  private static final long FICLONE = 0x40049409L;
  private static final long FICLONERANGE = 0x4020940DL;
  private static final int COPY_BYTES = 1 << 20;

  private final RandomAccessFile file;
  private final Descriptor descriptor;
  private final long size;

  /** Stops a write that there is no room for. */
  @FunctionalInterface
  public interface SpaceCheck {
    void require(long bytes) throws IOException;
  }

  // RandomAccessFile, since an interrupt would close a FileChannel under its other users.
  private SparseFile(Path path, boolean writable) throws IOException {
    size = Files.size(path);
    file = new RandomAccessFile(path.toFile(), writable ? "rw" : "r");
    try {
      descriptor = Descriptor.open(path, writable ? Descriptor.READ_WRITE : Descriptor.READ_ONLY);
    } catch (IOException e) {
      file.close();
      throw e;
    }
  }

  public static SparseFile openForReading(Path path) throws IOException {
    return new SparseFile(path, false);
  }

  /** Opens a file for writing, with the size that it has. */
  public static SparseFile openForWriting(Path path) throws IOException {
    return new SparseFile(path, true);
  }

  /** Opens a file for writing, first creating it if it is absent and giving it this size. */
  public static SparseFile openForWriting(Path path, long size) throws IOException {
    if (Files.notExists(path)) {
      Files.createFile(path, DurableFiles.PRIVATE_FILE);
    }
    try (var sizing = new RandomAccessFile(path.toFile(), "rw")) {
      sizing.setLength(size);
    }
    return new SparseFile(path, true);
  }

  /** Makes a file with no name, whose space is freed when it is closed or this process dies. */
  public static SparseFile createNameless(Path directory, long size) throws IOException {
    try (Descriptor nameless =
        Descriptor.open(directory, Descriptor.NAMELESS | Descriptor.READ_WRITE)) {
      return openForWriting(pathOf(nameless), size);
    }
  }

  /** Makes {@code to} a copy of {@code from}, grown to {@code size}: by reflink where it can. */
  public static void copy(Path from, Path to, long size) throws IOException {
    copy(from, to, size, _ -> {});
  }

  /** Makes such a copy, if {@code space} allows what it takes, which for a reflink is nothing. */
  public static void copy(Path from, Path to, long size, SpaceCheck space) throws IOException {
    Files.deleteIfExists(to);
    try (SparseFile source = openForReading(from);
        SparseFile target = openForWriting(to, 0)) {
      if (target.reflink(source)) {
        space.require(0);
      } else {
        space.require(source.dataBytes());
        target.copyData(source);
      }
      target.file.setLength(size);
    }
  }

  public long size() {
    return size;
  }

  /** Returns where the first data at or after {@code offset} is, or the size if there is none. */
  public synchronized long nextData(long offset) throws IOException {
    return seek(offset, SEEK_DATA);
  }

  /** Returns where the first hole at or after {@code offset} is, or the size if there is none. */
  public synchronized long nextHole(long offset) throws IOException {
    return seek(offset, SEEK_HOLE);
  }

  /** Returns how much of the file is not holes. */
  public synchronized long dataBytes() throws IOException {
    long bytes = 0;
    for (long at = nextData(0); at < size; at = nextData(at)) {
      long end = seek(at, SEEK_HOLE);
      bytes += end - at;
      at = end;
    }
    return bytes;
  }

  public synchronized void read(long offset, byte[] into, int length) throws IOException {
    file.seek(offset);
    file.readFully(into, 0, length);
  }

  public synchronized void write(long offset, byte[] from, int length) throws IOException {
    file.seek(offset);
    file.write(from, 0, length);
  }

  /** Makes a range read as zero, freeing its space where the file system can. */
  public synchronized void zero(long offset, long length) throws IOException {
    try {
      FALLOCATE.call(descriptor.number(), PUNCH_HOLE_KEEPING_SIZE, offset, length);
    } catch (ErrnoException e) {
      if (e.errno() != ErrnoException.EOPNOTSUPP) {
        throw e;
      }
      byte[] zeros = new byte[COPY_BYTES];
      for (long at = nextData(offset); at < offset + length; at = nextData(at + COPY_BYTES)) {
        write(at, zeros, (int) Math.min(COPY_BYTES, offset + length - at));
      }
    }
  }

  /**
   * Makes a range a reflink of the same range of {@code source}, which must stay open meanwhile.
   * Linux first waits for direct I/O on the source, and writes out the range's cached pages.
   */
  public synchronized void share(SparseFile source, long offset, long end) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      descriptor.control(
          FICLONERANGE,
          arena.allocateFrom(JAVA_LONG, source.descriptor.number(), offset, end - offset, offset));
    }
  }

  /** Makes later reads come from storage, and not from pages that earlier reads have cached. */
  public synchronized void dropCache() throws IOException {
    long errno = FADVISE.call(descriptor.number(), 0L, 0L, FADV_DONTNEED);
    if (errno != 0) {
      throw new IOException("posix_fadvise failed with error " + errno);
    }
  }

  /** Waits until what was written is on stable storage. */
  public void sync() throws IOException {
    file.getFD().sync();
  }

  @Override
  public synchronized void close() throws IOException {
    descriptor.close();
    file.close();
  }

  synchronized void control(long request, MemorySegment argument) throws IOException {
    descriptor.control(request, argument);
  }

  /** Opens the same file again, even if it has no name. */
  synchronized Descriptor reopen(int flags) throws IOException {
    return Descriptor.open(pathOf(descriptor), flags);
  }

  private static Path pathOf(Descriptor open) {
    return Path.of("/proc/self/fd/" + open.number());
  }

  private long seek(long offset, int whence) throws IOException {
    try {
      return Math.min(size, LSEEK.call(descriptor.number(), offset, whence));
    } catch (ErrnoException e) {
      if (e.errno() == ErrnoException.ENXIO) {
        return size;
      }
      throw e;
    }
  }

  private boolean reflink(SparseFile source) {
    try {
      descriptor.control(FICLONE, MemorySegment.ofAddress(source.descriptor.number()));
      return true;
    } catch (IOException _) {
      // File systems refuse in many ways; a real fault will stop the copy too.
      return false;
    }
  }

  private void copyData(SparseFile source) throws IOException {
    byte[] buffer = new byte[COPY_BYTES];
    for (long at = source.nextData(0); at < source.size; at = source.nextData(at)) {
      long end = source.seek(at, SEEK_HOLE);
      while (at < end) {
        int length = (int) Math.min(COPY_BYTES, end - at);
        source.read(at, buffer, length);
        write(at, buffer, length);
        at += length;
      }
    }
  }
}
