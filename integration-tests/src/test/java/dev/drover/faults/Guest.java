package dev.drover.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/**
 * The guest of whichever VMM runs, and the witness of what it has flushed.
 *
 * <p>Every copy that runs writes the next number in its memory to its disk, many times a second and
 * at each step. So a copy that runs beside another, or from an older memory or disk, gives itself
 * away. A VMM holds this object's monitor while it changes what its copy does.
 */
final class Guest implements AutoCloseable {
  private static final Duration BETWEEN_WRITES = Duration.ofMillis(4);
  private static final int PAGE_BYTES = 4096;
  private static final int PAGES = 64;

  /** Has no factor in common with the number of pages, and puts neighbours in different blocks. */
  private static final int STRIDE = 17;

  private final byte[] flushed = new byte[PAGES * PAGE_BYTES];
  private final List<GuestVmm> copies = new ArrayList<>();
  private final Set<String> violations = new LinkedHashSet<>();
  private final ScheduledExecutorService clock = Executors.newSingleThreadScheduledExecutor();
  private long lastNumber;
  private GuestVmm lastWriter;
  private int boots;

  Guest() {
    var _ =
        clock.scheduleWithFixedDelay(this::work, 0, BETWEEN_WRITES.toNanos(), TimeUnit.NANOSECONDS);
  }

  synchronized void add(GuestVmm copy) {
    copies.add(copy);
  }

  /** Returns the number that a guest which boots goes on from. */
  synchronized long boot() {
    boots++;
    return lastNumber;
  }

  synchronized int boots() {
    return boots;
  }

  /** Lets each copy that runs write once, and returns the hosts of those. */
  @CanIgnoreReturnValue
  synchronized List<String> work() {
    List<GuestVmm> running = copies.stream().filter(GuestVmm::isRunning).toList();
    List<String> hosts = running.stream().map(GuestVmm::host).toList();
    if (running.size() > 1) {
      violations.add("copies ran at once on " + hosts);
    }
    running.forEach(this::write);
    return hosts;
  }

  /** Notes it if a disk lacks anything that was flushed, or has anything else. */
  synchronized void inspect(Path disk) throws IOException {
    try (InputStream content = Files.newInputStream(disk)) {
      int offset = Arrays.mismatch(content.readNBytes(flushed.length), flushed);
      if (offset >= 0) {
        violations.add("%s differs at byte %d from what was flushed".formatted(disk, offset));
      }
    }
  }

  synchronized void assertUnharmed() {
    assertThat(violations).as("what the guest has suffered").isEmpty();
  }

  /** Frees what the VMMs that have ended still hold. */
  synchronized void forgetTheDead() throws IOException {
    for (GuestVmm copy : List.copyOf(copies)) {
      if (!copy.isAlive()) {
        copy.dispose();
        copies.remove(copy);
      }
    }
  }

  @Override
  public void close() throws IOException {
    clock.close();
    synchronized (this) {
      copies.forEach(GuestVmm::die);
      forgetTheDead();
    }
  }

  private void write(GuestVmm copy) {
    try {
      long number = copy.count();
      if (number != lastNumber + 1) {
        violations.add(
            "the copy on %s went on from %d, though %d was flushed"
                .formatted(copy.host(), number - 1, lastNumber));
      }
      if (!copy.equals(lastWriter)) {
        inspect(copy.disk());
      }
      int offset = (int) (number * STRIDE % PAGES) * PAGE_BYTES;
      ByteBuffer.wrap(flushed).putLong(offset, number);
      try (var disk = FileChannel.open(copy.disk(), StandardOpenOption.WRITE)) {
        disk.write(ByteBuffer.wrap(flushed, offset, Long.BYTES), offset);
      }
      lastNumber = number;
      lastWriter = copy;
    } catch (IOException e) {
      violations.add("the copy on %s has lost its disk: %s".formatted(copy.host(), e));
    }
  }
}
