package dev.drover.agent.linux;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.OptionalInt;

/** Finds out whether a file can be read and written past the page cache. */
public final class DirectIo {
  public static final int SECTOR_BYTES = 512;

  private static final NativeFunction STATX =
      NativeFunction.named("statx", JAVA_INT, JAVA_INT, ADDRESS, JAVA_INT, JAVA_INT, ADDRESS);
  private static final NativeFunction PREAD =
      NativeFunction.named("pread", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG, JAVA_LONG);

  private static final int AT_EMPTY_PATH = 0x1000;
  private static final int STATX_DIOALIGN = 0x2000;
  private static final int STATX_BYTES = 256;
  private static final int MEMORY_ALIGNMENT_OFFSET = 152;
  private static final int FILE_ALIGNMENT_OFFSET = 156;
  private static final int PAGE_BYTES = 4096;

  private DirectIo() {}

  /**
   * Returns the alignment that direct I/O on this file needs, or nothing if it has none. Files of
   * one file system can differ: XFS asks more of one that shares its blocks.
   */
  public static OptionalInt alignment(Path path) {
    try (Descriptor file = Descriptor.open(path, Descriptor.READ_ONLY | Descriptor.DIRECT);
        Arena arena = Arena.ofConfined()) {
      MemorySegment status = arena.allocate(STATX_BYTES, Long.BYTES);
      STATX.call(file.number(), arena.allocateFrom(""), AT_EMPTY_PATH, STATX_DIOALIGN, status);
      if ((status.get(JAVA_INT, 0) & STATX_DIOALIGN) == 0) {
        return OptionalInt.of(readsOneSector(file, arena) ? SECTOR_BYTES : PAGE_BYTES);
      }
      int alignment =
          Math.max(
              status.get(JAVA_INT, MEMORY_ALIGNMENT_OFFSET),
              status.get(JAVA_INT, FILE_ALIGNMENT_OFFSET));
      return alignment == 0 ? OptionalInt.empty() : OptionalInt.of(alignment);
    } catch (IOException _) {
      // File systems refuse in many ways; a real fault will stop the VMM too.
      return OptionalInt.empty();
    }
  }

  /** Linux before 6.1, and some file systems since, tell the alignment only by refusing a read. */
  private static boolean readsOneSector(Descriptor file, Arena arena) {
    try {
      PREAD.call(file.number(), arena.allocate(PAGE_BYTES, PAGE_BYTES), (long) SECTOR_BYTES, 0L);
      return true;
    } catch (ErrnoException _) {
      return false;
    }
  }
}
