package dev.drover.agent.blobs;

import com.google.protobuf.MessageLite;
import dev.drover.agent.peers.Throttle;
import dev.drover.v1.TransferProgress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * What the transfer of one blob shares with those who wait for it. It goes at the pace of the most
 * generous of them, and is interrupted when the last has left.
 */
final class Fetch {

  private static final long LONGEST_NAP_NANOS = Duration.ofMillis(100).toNanos();

  private final WantedBlob blob;
  private final Ticker ticker;
  private final CompletableFuture<Void> done = new CompletableFuture<>();

  // All of these are guarded by this object's monitor.
  private final List<Throttle> waiters = new ArrayList<>();
  private final TransferProgress.Builder progress = TransferProgress.newBuilder();
  private @Nullable Thread interruptible;
  private boolean abandoned;

  Fetch(WantedBlob blob, Ticker ticker) {
    this.blob = blob;
    this.ticker = ticker;
    progress.setTotalBytes(blob.dataBytes());
  }

  WantedBlob blob() {
    return blob;
  }

  CompletableFuture<Void> done() {
    return done;
  }

  /** Adds a waiter, unless the fetch has been abandoned. */
  synchronized boolean join(Throttle waiter) {
    return !abandoned && waiters.add(waiter);
  }

  synchronized void leave(Throttle waiter) {
    waiters.remove(waiter);
    abandoned = waiters.isEmpty();
    if (abandoned && interruptible != null) {
      interruptible.interrupt();
    }
  }

  /** Has this thread interrupted when nobody waits any more. */
  synchronized void allowInterrupt() throws InterruptedException {
    if (abandoned) {
      throw new InterruptedException();
    }
    interruptible = Thread.currentThread();
  }

  /** Lets this thread finish whoever leaves. */
  synchronized void forbidInterrupt() {
    interruptible = null;
    var _ = Thread.interrupted();
  }

  synchronized TransferProgress progress() {
    return progress.build();
  }

  /** Records how far a pass has come. A later pass does not set the progress back. */
  synchronized void reached(long doneBytes, long announcedBytes) {
    progress.setDoneBytes(Math.max(progress.getDoneBytes(), doneBytes));
    long total = announcedBytes > 0 ? announcedBytes : progress.getTotalBytes();
    progress.setTotalBytes(Math.max(total, progress.getDoneBytes()));
  }

  synchronized void reachedEnd(long dataBytes) {
    progress.setDoneBytes(dataBytes).setTotalBytes(dataBytes);
  }

  /** Returns the limit in bytes each second, or zero if there is none. */
  long bandwidth() {
    long bytes = throttle().map(Throttle::bytesEachSecond).orElse(Long.MAX_VALUE);
    return bytes == Long.MAX_VALUE ? 0 : bytes;
  }

  /** Counts a message, and waits until the limit has room for another. */
  void count(MessageLite message) throws InterruptedException {
    long bytes = Throttle.sizeOnWire(message);
    synchronized (this) {
      progress.setWireBytes(progress.getWireBytes() + bytes);
    }
    Optional<Throttle> throttle = throttle();
    long until = throttle.orElseThrow(InterruptedException::new).charge(bytes, ticker.nanos());
    // In naps, since a more generous waiter may come.
    for (long left = until - ticker.nanos();
        left > 0 && throttle.equals(throttle());
        left = until - ticker.nanos()) {
      ticker.sleep(Duration.ofNanos(Math.min(left, LONGEST_NAP_NANOS)));
    }
  }

  private synchronized Optional<Throttle> throttle() {
    return waiters.stream().max(Comparator.comparingLong(Throttle::bytesEachSecond));
  }
}
