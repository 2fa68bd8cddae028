package dev.drover.control.garbage;

import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.images.BlobGuard;
import dev.drover.control.images.Inventory;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Event;
import dev.drover.v1.Garbage;
import dev.drover.v1.Operation;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Semaphore;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Removes discarded blobs once they are due, waiting for hosts that are away. Each host has a
 * thread of its own, so a slow one delays no other.
 */
public final class BlobCollector {
  private static final Logger log = LoggerFactory.getLogger(BlobCollector.class);
  private static final Duration CALL_LIMIT = Duration.ofSeconds(15);
  private static final int HOSTS_AT_ONCE = 32;

  private final Store store;
  private final Agents agents;
  private final HostLinks links;
  private final Wakeup wakeup = new Wakeup();
  private final BlobGuard guard = new BlobGuard(wakeup);
  private final Semaphore turns = new Semaphore(HOSTS_AT_ONCE, true);

  /** Touched only by the thread that waits for {@link #wakeup}. */
  private final Map<String, Wakeup> wakeupsByHost = new HashMap<>();

  public BlobCollector(Store store, Agents agents, HostLinks links) {
    this.store = store;
    this.agents = agents;
    this.links = links;
  }

  /** Returns the guard that this respects, with which arriving images must register. */
  public BlobGuard guard() {
    return guard;
  }

  public void start(Workers workers) {
    workers.whenever(wakeup, "looking for blobs to remove", () -> wakeHosts(workers));
  }

  /** Looks for work again, as when a host has come back. */
  public void retryNow() {
    wakeup.signal();
  }

  /** Looks again after what may have been the last to need some blobs. */
  public void onEvent(Event event) {
    boolean gone =
        event.getType() == Event.Type.DELETED
            && (event.hasImage() || event.hasVm() || event.hasSnapshot());
    Operation.Kind kind = event.getOperation().getKind();
    boolean restored =
        event.getOperation().hasEndTime()
            && (kind == Operation.Kind.CLONE_VM || kind == Operation.Kind.RESTORE_VM);
    if (gone || restored) {
      wakeup.signal();
    }
  }

  /**
   * Has a host remove the blobs that {@code unneeded} selects, and returns what they were. Fails
   * with OPERATION_IN_PROGRESS if there are some, and an image is arriving on the host.
   */
  List<Garbage> remove(
      String hostId, Function<Transaction, List<String>> unneeded, boolean dryRun) {
    List<String> candidates = store.read(unneeded);
    if (candidates.isEmpty()) {
      return List.of();
    }
    try (BlobGuard.Removal removal =
        guard.tryRemoval(hostId, candidates).orElseThrow(BlobCollector::putOff)) {
      // Read again, since an image may have arrived between the first read and the guard.
      List<String> digests = store.read(unneeded).stream().filter(removal::covers).toList();
      DeleteBlobsResponse response =
          delete(hostId, DeleteBlobsRequest.newBuilder().addAllDigests(digests).setDryRun(dryRun));
      if (!dryRun) {
        Set<String> gone = new HashSet<>(digests);
        response.getKeptDigestsList().forEach(gone::remove);
        store.update(tx -> forget(tx, hostId, gone));
      }
      return response.getGarbageList();
    }
  }

  /** Has a host remove what broken transfers have left, which it alone can judge. */
  List<Garbage> removeLeftovers(String hostId, boolean dryRun) {
    return delete(hostId, DeleteBlobsRequest.newBuilder().setLeftovers(true).setDryRun(dryRun))
        .getGarbageList();
  }

  private DeleteBlobsResponse delete(String hostId, DeleteBlobsRequest.Builder request) {
    return agents.call(
        hostId,
        CALL_LIMIT,
        host -> BlobServiceGrpc.newBlockingStub(host).deleteBlobs(request.build()));
  }

  private void wakeHosts(Workers workers) {
    for (String hostId : store.read(tx -> tx.discards().hostsWithDue())) {
      if (wakeupsByHost.containsKey(hostId)) {
        wakeupsByHost.get(hostId).signal();
      } else {
        var own = new Wakeup();
        wakeupsByHost.put(hostId, own);
        workers.whenever(own, "removing blobs from " + hostId, () -> removeDue(hostId));
      }
    }
  }

  private void removeDue(String hostId) {
    turns.acquireUninterruptibly();
    try {
      if (links.isConnected(hostId)) {
        var _ = remove(hostId, tx -> tx.discards().dueOn(hostId), false);
      }
    } catch (DroverException e) {
      if (e.reason() != OPERATION_IN_PROGRESS) {
        log.warn("Blobs stay on host {} for now: {}", hostId, e.getMessage());
      }
    } finally {
      turns.release();
    }
  }

  private static void forget(Transaction tx, String hostId, Set<String> digests) {
    digests.forEach(digest -> tx.discards().remove(hostId, digest));
    Inventory.remove(tx, hostId, digests);
  }

  private static DroverException putOff() {
    return new DroverException(
        OPERATION_IN_PROGRESS,
        "an image or a snapshot is being pulled, imported or saved there, so unused blobs stay until that is over");
  }
}
