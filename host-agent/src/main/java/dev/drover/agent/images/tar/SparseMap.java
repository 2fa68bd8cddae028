package dev.drover.agent.images.tar;

import dev.drover.agent.images.content.Refusals;
import java.io.BufferedInputStream;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.SequenceInputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import org.jspecify.annotations.Nullable;

/**
 * The parts of one file that a tar stream holds. What no run covers is a hole. Runs that do not fit
 * on the heap wait in a file, if there is one for them.
 */
final class SparseMap {
  private static final int RUN_BYTES = 2 * Long.BYTES;
  private static final int MOST_RUNS_ON_HEAP = 1 << 18;
  private static final int MOST_RUNS = 1 << 28;
  private static final int SPILL_BYTES = 1 << 16;

  private final long size;
  private final @Nullable Path overflow;
  private final ByteArrayOutputStream recent = new ByteArrayOutputStream();
  private int count;
  private boolean spilled;
  private long end;
  private long dataBytes;

  /** Is shown each run in order, with the length of the hole before it. */
  @FunctionalInterface
  interface Visitor {
    void visit(long gap, long length) throws IOException;
  }

  SparseMap(long size, @Nullable Path overflow) {
    this.size = size;
    this.overflow = overflow;
  }

  long dataBytes() {
    return dataBytes;
  }

  void add(long offset, long length) throws IOException {
    int most = overflow == null ? MOST_RUNS_ON_HEAP : MOST_RUNS;
    if (++count > most) {
      throw Refusals.pastLimit("a sparse file in it has more than the limit of %d parts", most);
    }
    if (offset < end || length < 0 || length > size - offset) {
      throw Header.malformed("the parts of a sparse file overlap, or lie outside it");
    }
    if (length == 0 && offset != 0 && offset != size) {
      throw Header.malformed("a sparse file has an empty part that marks neither of its ends");
    }
    recent.writeBytes(ByteBuffer.allocate(RUN_BYTES).putLong(offset - end).putLong(length).array());
    end = offset + length;
    dataBytes += length;
    if (overflow != null && recent.size() == SPILL_BYTES) {
      Files.write(
          overflow,
          recent.toByteArray(),
          spilled ? StandardOpenOption.APPEND : StandardOpenOption.TRUNCATE_EXISTING);
      spilled = true;
      recent.reset();
    }
  }

  void forEach(Visitor visitor) throws IOException {
    InputStream earlier =
        overflow != null && spilled
            ? new BufferedInputStream(Files.newInputStream(overflow))
            : InputStream.nullInputStream();
    try (var runs =
        new DataInputStream(
            new SequenceInputStream(earlier, new ByteArrayInputStream(recent.toByteArray())))) {
      for (int i = 0; i < count; i++) {
        visitor.visit(runs.readLong(), runs.readLong());
      }
    }
  }
}
