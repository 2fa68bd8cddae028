package dev.drover.transport.blocks;

import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.util.List;

/** Moves a batch between its buffer and a file, with one call for each run of adjacent blocks. */
final class BlockRuns {
  /** Stands in a batch for a block that is not to be written. */
  static final long SKIP = Long.MIN_VALUE;

  private final SparseFile file;
  private byte[] run = new byte[0];

  BlockRuns(SparseFile file) {
    this.file = file;
  }

  void read(List<Long> indexes, byte[] batch) throws IOException {
    for (int first = 0; first < indexes.size(); ) {
      int length = runLength(indexes, first);
      if (first == 0) {
        file.read(indexes.getFirst() * Blocks.BYTES, batch, length);
      } else {
        file.read(indexes.get(first) * Blocks.BYTES, run(), length);
        System.arraycopy(run, 0, batch, first * Blocks.BYTES, length);
      }
      first += Math.ceilDiv(length, Blocks.BYTES);
    }
  }

  void write(List<Long> indexes, byte[] batch) throws IOException {
    for (int first = 0; first < indexes.size(); ) {
      if (indexes.get(first) == SKIP) {
        first++;
        continue;
      }
      int length = runLength(indexes, first);
      if (first > 0) {
        System.arraycopy(batch, first * Blocks.BYTES, run(), 0, length);
      }
      file.write(indexes.get(first) * Blocks.BYTES, first == 0 ? batch : run, length);
      first += Math.ceilDiv(length, Blocks.BYTES);
    }
  }

  private int runLength(List<Long> indexes, int first) {
    int last = first;
    while (last + 1 < indexes.size() && indexes.get(last + 1) == indexes.get(last) + 1) {
      last++;
    }
    return (last - first) * Blocks.BYTES + Blocks.length(file, indexes.get(last));
  }

  private byte[] run() {
    if (run.length == 0) {
      run = new byte[Blocks.BATCH_BYTES];
    }
    return run;
  }
}
