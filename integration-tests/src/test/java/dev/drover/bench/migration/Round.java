package dev.drover.bench.migration;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** What one migration cost. */
record Round(double pauseMillis, double totalMillis, double mebibytes) {
  private static final Path LOOPBACK_BYTES = Path.of("/sys/class/net/lo/statistics/tx_bytes");

  /** A migration. It returns the moment at which its memory began to move. */
  @FunctionalInterface
  interface Move {
    long run() throws IOException;
  }

  /** Measures a migration of a guest whose {@link Pulse} is in one of these directories. */
  static Round of(Move move, Path... directories) throws IOException {
    try (var pulse = new Pulse(directories)) {
      long bytesBefore = loopbackBytes();
      long start = System.nanoTime();
      long memoryNanos = move.run();
      double totalMillis = (System.nanoTime() - start) / 1e6;
      double mebibytes = (double) (loopbackBytes() - bytesBefore) / (1 << 20);
      return new Round(pulse.longestSilenceMillis(memoryNanos), totalMillis, mebibytes);
    }
  }

  private static long loopbackBytes() throws IOException {
    return Long.parseLong(Files.readAllLines(LOOPBACK_BYTES).getFirst());
  }
}
