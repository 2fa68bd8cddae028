package dev.drover.transport.files;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.io.EOFException;
import java.io.IOException;
import java.lang.foreign.MemorySegment;

/** Reads a file on many threads at once. It must not be closed while one of them reads. */
public final class ParallelReader implements AutoCloseable {
  /** Offsets, and the addresses and sizes of buffers, are multiples of this. */
  public static final int ALIGNMENT = 64 << 10;

  private static final NativeFunction PREAD =
      NativeFunction.named("pread", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG, JAVA_LONG);

  private final Descriptor descriptor;
  private final long size;

  /** With {@code pastCache}, reads come from storage wherever the file system allows that. */
  public ParallelReader(SparseFile file, boolean pastCache) throws IOException {
    descriptor = pastCache ? openPastCache(file) : file.reopen(Descriptor.READ_ONLY);
    size = file.size();
  }

  /** Fills a buffer, with zeros after the end of the file. */
  public void read(long offset, MemorySegment into) throws IOException {
    long length = Math.min(into.byteSize(), size - offset);
    for (long done = 0; done < length; ) {
      long count =
          PREAD.call(
              descriptor.number(), into.asSlice(done), into.byteSize() - done, offset + done);
      if (count == 0) {
        throw new EOFException("a file shrank while it was read");
      }
      done += count;
    }
    into.asSlice(length).fill((byte) 0);
  }

  @Override
  public void close() {
    descriptor.close();
  }

  private static Descriptor openPastCache(SparseFile file) throws IOException {
    try {
      return file.reopen(Descriptor.READ_ONLY | Descriptor.DIRECT);
    } catch (ErrnoException e) {
      if (e.errno() != ErrnoException.EINVAL) {
        throw e;
      }
      return file.reopen(Descriptor.READ_ONLY);
    }
  }
}
