package dev.drover.transport.files;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.Queue;

/** Walks a file's extents from its start to its end, and holds only a few of them at a time. */
public final class ExtentMap {
  /** What an extent's address says about its content. */
  public enum Kind {
    /** It reads as zero: a hole, or space that was never written. */
    ZERO,
    /** Another file has these very blocks, so no write can change them in place. */
    SHARED,
    /** Nothing: the blocks are the file's alone, or compressed, inline or not yet placed. */
    OPAQUE
  }

  /**
   * A stretch of the file that ends before {@code end}.
   *
   * @param shift what to add to an offset in it to get its address in the file system
   */
  public record Extent(long start, long end, Kind kind, long shift) {
    /** Returns whether the two are certain to have the same bytes where they overlap. */
    public boolean matches(Extent other) {
      return kind == other.kind
          && (kind == Kind.ZERO || (kind == Kind.SHARED && shift == other.shift));
    }
  }

  private static final long FIEMAP = 0xC020660BL;
  private static final int EXTENTS_PER_CALL = 1024;
  private static final int HEADER_BYTES = 32;
  private static final int LENGTH_OFFSET = 8;
  private static final int FLAGS_OFFSET = 16;
  private static final int MAPPED_OFFSET = 20;
  private static final int CAPACITY_OFFSET = 24;
  private static final int SYNC_FIRST = 0x1;

  private static final int EXTENT_BYTES = 56;
  private static final int EXTENT_ADDRESS_OFFSET = 8;
  private static final int EXTENT_LENGTH_OFFSET = 16;
  private static final int EXTENT_FLAGS_OFFSET = 40;
  private static final int LAST = 0x1;
  private static final int UNWRITTEN = 0x800;
  private static final int MERGED = 0x1000;
  private static final int SHARED = 0x2000;

  private final SparseFile file;
  private final Queue<Extent> ahead = new ArrayDeque<>();
  private int flags;

  /** Unless the file is synced first, the map misses writes that are only in the page cache. */
  public ExtentMap(SparseFile file, boolean syncFirst) {
    this.file = file;
    this.flags = syncFirst ? SYNC_FIRST : 0;
  }

  /** Returns the extent around an offset in the file, which is no less than the one before. */
  public Extent at(long offset) throws IOException {
    while (!ahead.isEmpty() && ahead.element().end() <= offset) {
      ahead.remove();
    }
    if (ahead.isEmpty()) {
      fetch(offset);
    }
    Extent next = ahead.element();
    return next.start() <= offset ? next : new Extent(offset, next.start(), Kind.ZERO, 0);
  }

  /** A flag that is not known to be harmless makes an extent opaque. */
  static Kind kindOf(int extentFlags) {
    return switch (extentFlags & ~(LAST | MERGED)) {
      case UNWRITTEN, UNWRITTEN | SHARED -> Kind.ZERO;
      case SHARED -> Kind.SHARED;
      default -> Kind.OPAQUE;
    };
  }

  private void fetch(long offset) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment map = arena.allocate(HEADER_BYTES + EXTENTS_PER_CALL * EXTENT_BYTES, 8);
      map.set(JAVA_LONG, 0, offset);
      map.set(JAVA_LONG, LENGTH_OFFSET, file.size() - offset);
      map.set(JAVA_INT, FLAGS_OFFSET, flags);
      map.set(JAVA_INT, CAPACITY_OFFSET, EXTENTS_PER_CALL);
      file.control(FIEMAP, map);
      flags = 0;
      int mapped = map.get(JAVA_INT, MAPPED_OFFSET);
      for (long i = 0; i < mapped; i++) {
        Extent extent = parse(map.asSlice(HEADER_BYTES + i * EXTENT_BYTES));
        if (extent.end() > offset) {
          ahead.add(extent);
        }
      }
      if (ahead.isEmpty()) {
        ahead.add(new Extent(offset, file.size(), mapped == 0 ? Kind.ZERO : Kind.OPAQUE, 0));
      }
    }
  }

  private Extent parse(MemorySegment entry) {
    long start = entry.get(JAVA_LONG, 0);
    return new Extent(
        Math.min(file.size(), start),
        Math.min(file.size(), start + entry.get(JAVA_LONG, EXTENT_LENGTH_OFFSET)),
        kindOf(entry.get(JAVA_INT, EXTENT_FLAGS_OFFSET)),
        entry.get(JAVA_LONG, EXTENT_ADDRESS_OFFSET) - start);
  }
}
