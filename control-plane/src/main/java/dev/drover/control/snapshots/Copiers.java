package dev.drover.control.snapshots;

import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import dev.drover.control.hosts.Hosts;
import dev.drover.control.images.BlobFetcher;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.CopyRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import dev.drover.v1.Snapshot;
import dev.drover.v1.TransferProgress;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Starts, cancels and resumes the copies of snapshots, each of which has its own {@link Copier}.
 */
public final class Copiers {
  private static final int MOST_COPIES = 256;

  private final Store store;
  private final BlobFetcher fetcher;
  private final OperationFeed feed;
  private final Workers workers;
  private final Map<String, Copier> byOperationId = new ConcurrentHashMap<>();

  public Copiers(Store store, BlobFetcher fetcher, OperationFeed feed, Workers workers) {
    this.store = store;
    this.fetcher = fetcher;
    this.feed = feed;
    this.workers = workers;
  }

  /** Goes on with the copies of an earlier run. It must be called before any request is taken. */
  public void resume() {
    store.read(tx -> tx.copies().all()).forEach(this::start);
  }

  /** Has the copies that are backing off try again, since a host has come back. */
  public void retryNow() {
    byOperationId.values().forEach(Copier::retryNow);
  }

  public Operation begin(Transaction tx, CopySnapshotRequest request) {
    Snapshot snapshot = tx.snapshots().resolve(request.getSnapshot()).getSnapshot();
    Host host = tx.hosts().resolve(request.getHost());
    Hosts.requireReachable(host);
    if (tx.copies().all().size() >= MOST_COPIES) {
      throw new DroverException(
          LIMIT_EXCEEDED,
          "%d snapshots are being copied, which is the most at once; try again when one is done"
              .formatted(MOST_COPIES));
    }
    Operation.Builder operation =
        Operations.draft(Operation.Kind.COPY_SNAPSHOT, request.getRequestId())
            .setTargetId(snapshot.getId())
            .setTargetName(snapshot.getName())
            .setMessage(Copier.activity(host.getName()))
            .setTransfer(TransferProgress.newBuilder().setHost(host.getName()));
    CopyRecord copy =
        CopyRecord.newBuilder()
            .setOperationId(operation.getId())
            .setSnapshotId(snapshot.getId())
            .setHostId(host.getId())
            .setBandwidthBytes(request.getBandwidthBytes())
            .build();
    tx.copies().add(copy);
    tx.afterCommit(() -> start(copy));
    return Operations.save(tx, operation);
  }

  /** Ends a copy. Its host keeps what has arrived, for the next. */
  public void cancel(Transaction tx, Operation operation) {
    String message = "the copy of snapshot '%s' was cancelled".formatted(operation.getTargetName());
    abandon(tx, operation.getId(), message);
  }

  void abandonAll(Transaction tx, Snapshot deleted) {
    for (CopyRecord copy : tx.copies().all()) {
      if (copy.getSnapshotId().equals(deleted.getId())) {
        abandon(
            tx, copy.getOperationId(), "snapshot '%s' was deleted".formatted(deleted.getName()));
      }
    }
  }

  private void abandon(Transaction tx, String operationId, String why) {
    tx.copies().delete(operationId);
    Operation operation = feed.withProgress(tx.operations().get(operationId));
    Operations.fail(
        tx, operation.toBuilder(), new DroverException(OPERATION_CANCELLED, why).toStatus());
    tx.afterCommit(
        () -> Optional.ofNullable(byOperationId.get(operationId)).ifPresent(Copier::stop));
  }

  private void start(CopyRecord copy) {
    String id = copy.getOperationId();
    var copier = new Copier(copy, store, fetcher, feed);
    byOperationId.put(id, copier);
    workers.start(
        "copy " + id,
        () -> {
          try {
            copier.run();
          } finally {
            byOperationId.remove(id);
            feed.hide(id);
          }
        });
  }
}
