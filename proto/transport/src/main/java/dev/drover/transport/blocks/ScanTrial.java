package dev.drover.transport.blocks;

import dev.drover.transport.files.ExtentMap;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;

/** Estimates, from a short trial, how long a {@link BlockSender}'s pass takes to find nothing. */
public final class ScanTrial {
  private static final long SAMPLE_BLOCKS = 512;

  /** The fastest counts, since a real pass has the compiled code that the first ones lack. */
  private static final int ROUNDS = 4;

  private ScanTrial() {}

  /** A pass walks two maps like the disk's. */
  public static Duration withMark(SparseFile disk) throws IOException {
    long start = System.nanoTime();
    var map = new ExtentMap(disk, false);
    long offset = 0;
    while (offset < disk.size()) {
      offset = map.at(offset).end();
    }
    return Duration.ofNanos(System.nanoTime() - start).multipliedBy(2);
  }

  /** A pass reads all of the disk's data. */
  public static Duration withoutMark(
      SparseFile disk, boolean writtenPastCache, Path scratchDirectory) throws IOException {
    try (var sent = new SentPrints(Blocks.count(disk), scratchDirectory);
        var scan = new BlockScan(disk, writtenPastCache, sent, _ -> {})) {
      // The first time, every block is new.
      long sampleBytes = scanSample(disk, scan) * Blocks.BYTES;
      double nanos = Double.MAX_VALUE;
      for (int round = 0; round < ROUNDS; round++) {
        long start = System.nanoTime();
        var _ = scanSample(disk, scan);
        nanos = Math.min(nanos, (double) (System.nanoTime() - start));
      }
      return Duration.ofNanos(
          Math.round(nanos * Math.max(1, (double) disk.dataBytes() / Math.max(1, sampleBytes))));
    }
  }

  private static long scanSample(SparseFile disk, BlockScan scan) throws IOException {
    long blocks = 0;
    for (long at = 0; at < Blocks.count(disk) && blocks < SAMPLE_BLOCKS; ) {
      Span data = Span.ofData(disk, at);
      at = Math.min(data.end(), data.first() + SAMPLE_BLOCKS - blocks);
      scan.examine(new Span(data.first(), at));
      blocks += at - data.first();
    }
    scan.drain();
    return blocks;
  }
}
