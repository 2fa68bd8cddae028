package dev.drover.control.images;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Removes the blobs of deleted images from the hosts, waiting for those that are away.
 *
 * <p>Only a blob that was discarded is removed, never one that merely has no image: after a
 * restored backup, that may be the only copy of an image that the store has forgotten.
 */
public final class BlobCollector {
  private static final Logger log = LoggerFactory.getLogger(BlobCollector.class);
  private static final Duration CALL_LIMIT = Duration.ofSeconds(15);

  private final Store store;
  private final Agents agents;
  private final HostLinks links;
  private final Wakeup wakeup = new Wakeup();

  /** Keeps a removal from falling between a blob being stored and its image being recorded. */
  private final ReadWriteLock imports = new ReentrantReadWriteLock();

  public BlobCollector(Store store, Agents agents, HostLinks links) {
    this.store = store;
    this.agents = agents;
    this.links = links;
  }

  public void start(Workers workers) {
    workers.whenever(wakeup, "removing blobs", this::collect);
  }

  /** Looks for work again, since a host has come back. */
  public void retryNow() {
    wakeup.signal();
  }

  /** Has every host remove these blobs, but for those that an image needs by then. */
  void discard(Transaction tx, Set<String> digests) {
    // Any host may have the remains of a broken transfer.
    for (Host host : tx.hosts().all()) {
      digests.forEach(digest -> tx.blobs().markDiscarded(host.getId(), digest));
    }
    tx.afterCommit(wakeup::signal);
  }

  /** Runs the end of an import, during which no blob is removed. */
  <T> T heldOff(Supplier<T> storeAndRecord) {
    imports.readLock().lock();
    try {
      return storeAndRecord.get();
    } finally {
      imports.readLock().unlock();
    }
  }

  private void collect() {
    for (String hostId : store.read(tx -> tx.blobs().hostsWithDiscarded())) {
      if (links.isConnected(hostId)) {
        imports.writeLock().lock();
        try {
          collectOn(hostId);
        } catch (DroverException e) {
          log.warn("Blobs stay on host {} until it next connects: {}", hostId, e.getMessage());
        } finally {
          imports.writeLock().unlock();
        }
      }
    }
  }

  private void collectOn(String hostId) {
    List<String> unneeded = store.write(tx -> keepOnlyUnneeded(tx, hostId));
    if (unneeded.isEmpty()) {
      return;
    }
    DeleteBlobsRequest request = DeleteBlobsRequest.newBuilder().addAllDigests(unneeded).build();
    agents.call(
        hostId, CALL_LIMIT, host -> BlobServiceGrpc.newBlockingStub(host).deleteBlobs(request));
    store.update(
        tx -> {
          unneeded.forEach(digest -> tx.blobs().unmarkDiscarded(hostId, digest));
          Inventory.remove(tx, hostId, unneeded);
        });
  }

  private static List<String> keepOnlyUnneeded(Transaction tx, String hostId) {
    tx.blobs().discardedOn(hostId).stream()
        .filter(digest -> !tx.images().needing(digest).isEmpty())
        .forEach(digest -> tx.blobs().unmarkDiscarded(hostId, digest));
    return tx.blobs().discardedOn(hostId);
  }
}
