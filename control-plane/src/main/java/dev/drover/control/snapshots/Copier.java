package dev.drover.control.snapshots;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.control.images.BlobFetcher;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.CopyRecord;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Operation;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.TransferProgress;
import io.github.resilience4j.core.IntervalFunction;
import io.grpc.Context;
import java.time.Duration;
import java.time.Instant;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Drives one copy to its end. The host keeps what has arrived, so each attempt goes on from there.
 * A host mends a broken stream by itself; this waits out what it cannot, such as its own restart.
 */
final class Copier {
  private static final Logger log = LoggerFactory.getLogger(Copier.class);

  /** How long a copy waits for hosts that are away, since it last got further. */
  private static final Duration PATIENCE = Duration.ofMinutes(10);

  private static final IntervalFunction BACK_OFF =
      IntervalFunction.ofExponentialBackoff(Duration.ofMillis(100), 2, Duration.ofSeconds(10));

  /** How the loss of the receiver or of the sender shows. An agent that stops cancels its calls. */
  private static final Set<ErrorReason> PASSING =
      Set.of(HOST_UNREACHABLE, IMAGE_UNAVAILABLE, OPERATION_CANCELLED);

  private final CopyRecord copy;
  private final String id;
  private final Store store;
  private final BlobFetcher fetcher;
  private final OperationFeed feed;
  private final Wakeup wakeup = new Wakeup();
  private final Context.CancellableContext calls = Context.ROOT.withCancellation();
  private TransferProgress progress = TransferProgress.getDefaultInstance();
  private long mostDoneBytes;
  private boolean waiting = true;
  private int failures;
  private Instant giveUpTime = Instant.MAX;

  Copier(CopyRecord copy, Store store, BlobFetcher fetcher, OperationFeed feed) {
    this.copy = copy;
    this.id = copy.getOperationId();
    this.store = store;
    this.fetcher = fetcher;
    this.feed = feed;
  }

  static String activity(String hostName) {
    return "copying to " + hostName;
  }

  void run() throws InterruptedException {
    while (!calls.isCancelled()) {
      try {
        calls.run(this::attempt);
        return;
      } catch (DroverException e) {
        // A shutdown leaves the operation running, for the next start.
        if (Thread.interrupted()) {
          throw new InterruptedException();
        }
        if (!waitsOut(e)) {
          return;
        }
        wakeup.await(Duration.ofMillis(BACK_OFF.apply(failures)));
      }
    }
  }

  /** Cuts a back-off short. */
  void retryNow() {
    wakeup.signal();
  }

  /** Breaks off a copy whose operation has ended. */
  void stop() {
    calls.cancel(null);
    retryNow();
  }

  private void attempt() {
    progress = store.read(tx -> tx.operations().get(id)).getTransfer();
    long earlierWireBytes = progress.getWireBytes();
    fetcher.fetch(
        copy.getHostId(),
        store.read(this::request),
        now -> show(now.toBuilder().setWireBytes(earlierWireBytes + now.getWireBytes())));
    store.update(this::succeed);
  }

  /** Leaves out the files of the base that no host has, which the result names. */
  private FetchBlobsRequest request(Transaction tx) {
    SnapshotContent content = tx.snapshots().get(copy.getSnapshotId()).getSnapshot().getContent();
    return FetchBlobsRequest.newBuilder()
        .addAllSnapshotFiles(content.getFilesList())
        .addAllImageFiles(
            content.getBase().getFilesList().stream()
                .filter(file -> !tx.blobs().holders(file.getDigest()).isEmpty())
                .toList())
        .setBandwidthBytes(copy.getBandwidthBytes())
        .build();
  }

  private void show(TransferProgress.Builder now) {
    progress = now.setHost(progress.getHost()).build();
    if (progress.getDoneBytes() > mostDoneBytes) {
      mostDoneBytes = progress.getDoneBytes();
      failures = 0;
      if (waiting) {
        waiting = false;
        store.update(tx -> Operations.say(tx, id, activity(progress.getHost())));
      }
    }
    feed.show(id, progress);
  }

  private void succeed(Transaction tx) {
    if (tx.copies().has(id)) {
      tx.copies().delete(id);
      Snapshot snapshot = tx.snapshots().get(copy.getSnapshotId()).getSnapshot();
      Operations.succeed(
          tx, operation(tx).setSnapshot(snapshot), "copied to " + progress.getHost());
    }
  }

  /** Stores what a failure means, and returns whether to try again. */
  private boolean waitsOut(DroverException failure) {
    waiting = true;
    failures++;
    try {
      return store.write(tx -> tx.copies().has(id) && judge(tx, failure));
    } catch (DroverException e) {
      log.warn("Could not store why copy {} broke off: {}", id, e.getMessage());
      return true;
    }
  }

  private boolean judge(Transaction tx, DroverException failure) {
    if (failures == 1) {
      giveUpTime = tx.now().plus(PATIENCE);
    }
    if (!PASSING.contains(failure.reason()) || tx.now().isAfter(giveUpTime) || isLost(tx)) {
      tx.copies().delete(id);
      Operations.fail(tx, operation(tx), failure.toStatus());
      return false;
    }
    Operation.Builder delayed = operation(tx).setMessage("waiting: " + failure.getMessage());
    if (!delayed.build().equals(tx.operations().get(id))) {
      Operations.save(tx, delayed);
    }
    return true;
  }

  /** Returns whether a file is on no host at all, not even one that is away. */
  private boolean isLost(Transaction tx) {
    return Digests.ownOf(tx.snapshots().get(copy.getSnapshotId()).getSnapshot().getContent())
        .stream()
        .anyMatch(digest -> tx.blobs().holders(digest).isEmpty());
  }

  private Operation.Builder operation(Transaction tx) {
    return tx.operations().get(id).toBuilder().mergeTransfer(progress);
  }
}
