package dev.drover.faults;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.guestagent.GuestAgent;
import dev.drover.agent.stored.Custody;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;

/**
 * Holds a source in the middle of its handover, where it calls nothing that a test provides.
 *
 * <p>Each change of a VM's record is stored, and then passed to its {@link GuestAgent} under that
 * object's monitor. So whoever holds the monitor has the queue wait between the record and the
 * SIGKILL. With the earlier record put back, that is also the moment after the SIGSTOP.
 */
record HandoverTrap(AgentLife source, GuestAgent monitor, Path directory) {
  /** Another task can walk into the trap first, and the handover then waits behind it. */
  private static final Duration PATIENCE = Duration.ofSeconds(5);

  private static final Duration BETWEEN_LOOKS = Duration.ofMillis(1);

  /** Returns once the next change of the record is sure to be caught. */
  void set() {
    var set = new CompletableFuture<Boolean>();
    Thread.startVirtualThread(
        () -> {
          synchronized (monitor) {
            StoredRecord before = StoredRecord.in(directory);
            set.complete(true);
            if (before.isAt(Custody.Stage.SENDING)) {
              spring(before, awaitChange(before));
            }
          }
        });
    set.join();
  }

  private StoredRecord awaitChange(StoredRecord before) {
    long start = System.nanoTime();
    while (StoredRecord.in(directory).equals(before)
        && !source.isDead()
        && System.nanoTime() - start < PATIENCE.toNanos()) {
      LockSupport.parkNanos(BETWEEN_LOOKS.toNanos());
    }
    return StoredRecord.in(directory);
  }

  private void spring(StoredRecord before, StoredRecord after) {
    if (!after.isAt(Custody.Stage.HANDED_OVER)) {
      return;
    }
    try {
      store(before);
      source.passOnQueue(Step.FROZEN);
      store(after);
      source.passOnQueue(Step.HANDED_OVER);
    } catch (DroverException _) {
      // The source was killed here, and has been buried.
    }
  }

  private void store(StoredRecord record) {
    try {
      DurableFiles.write(StoredRecord.fileIn(directory), record.text().getBytes(UTF_8));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
