package dev.drover.bench.migration;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vmm.Machine;
import dev.drover.e2e.harness.Patience;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.FutureTask;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * A guest's signs of life, timed by the host's clock, since the guest's own may stop with it. They
 * go to a disk and not to the console, which is itself reconnected after a migration.
 */
final class Pulse implements AutoCloseable {
  static final String DISK = "pulse";
  static final String FILE = DISK + Machine.Disk.EXTENSION;
  static final long DISK_BYTES = 64 << 20;

  /** Writes the next sector of the first data disk every 10 ms, and starts no process to do so. */
  static final String COMMAND =
      "mkfifo /tmp/never; while :; do printf '%511s\\n' .; read -t 0.01 <>/tmp/never; done"
          + " | dd of=/dev/vdb bs=512 iflag=fullblock oflag=direct\n";

  private static final int SECTOR_BYTES = 512;
  private static final long POLL_NANOS = 1_000_000;
  private static final int BEATS_TO_SETTLE = 20;

  private final List<Path> unopened;
  private final List<RandomAccessFile> copies = new ArrayList<>();
  private final List<Long> beatNanos = Collections.synchronizedList(new ArrayList<>());
  private final FutureTask<Boolean> listening = new FutureTask<>(this::listen);
  private volatile boolean closed;

  /** Listens in the directories that have the disk or will, and returns once the guest beats. */
  Pulse(Path... directories) {
    unopened = new ArrayList<>(Stream.of(directories).map(path -> path.resolve(FILE)).toList());
    Thread.ofPlatform().daemon().start(listening);
    settle();
  }

  /** Waits for more beats, and returns the longest silence that ended after a moment. */
  double longestSilenceMillis(long sinceNanos) {
    settle();
    List<Long> beats = List.copyOf(beatNanos);
    return IntStream.range(1, beats.size())
        .filter(beat -> beats.get(beat) - sinceNanos > 0)
        .mapToDouble(beat -> (beats.get(beat) - beats.get(beat - 1)) / 1e6)
        .max()
        .orElseThrow();
  }

  @Override
  public void close() throws IOException {
    closed = true;
    assertThat(listening).succeedsWithin(Patience.LIMIT);
    for (RandomAccessFile copy : copies) {
      copy.close();
    }
  }

  private void settle() {
    int wanted = beatNanos.size() + BEATS_TO_SETTLE;
    eventually(() -> assertThat(beatNanos.size()).as("beats").isGreaterThanOrEqualTo(wanted));
  }

  private boolean listen() throws IOException {
    long sector = 0;
    while (isWritten(sector)) {
      sector++;
    }
    while (!closed) {
      if (isWritten(sector)) {
        beatNanos.add(System.nanoTime());
        sector++;
      } else {
        LockSupport.parkNanos(POLL_NANOS);
      }
    }
    return true;
  }

  private boolean isWritten(long sector) throws IOException {
    for (Iterator<Path> paths = unopened.iterator(); paths.hasNext(); ) {
      Path path = paths.next();
      if (Files.exists(path)) {
        copies.add(new RandomAccessFile(path.toFile(), "r"));
        paths.remove();
      }
    }
    for (RandomAccessFile copy : copies) {
      copy.seek(sector * SECTOR_BYTES);
      if (copy.read() > 0) {
        return true;
      }
    }
    return false;
  }
}
