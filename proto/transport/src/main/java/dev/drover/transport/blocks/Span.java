package dev.drover.transport.blocks;

import dev.drover.transport.files.SparseFile;
import java.io.IOException;

/** The blocks from {@code first} up to, but without, {@code end}. */
record Span(long first, long end) {
  /** Returns the blocks that have some of these bytes. */
  static Span covering(long offset, long endOffset) {
    return new Span(offset / Blocks.BYTES, Math.ceilDiv(endOffset, Blocks.BYTES));
  }

  static Span emptyAt(long index) {
    return new Span(index, index);
  }

  /** Returns the next blocks that are not holes. If there are none, it is empty and at the end. */
  static Span ofData(SparseFile file, long from) throws IOException {
    long offset = file.nextData(from * Blocks.BYTES);
    return offset == file.size()
        ? emptyAt(Blocks.count(file))
        // The data may have been discarded between the two calls.
        : covering(offset, Math.max(offset + 1, file.nextHole(offset)));
  }

  long count() {
    return end - first;
  }

  long offset() {
    return first * Blocks.BYTES;
  }
}
