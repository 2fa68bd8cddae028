package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static java.util.Comparator.comparing;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.function.Function;

/**
 * What uploads, downloads and saves share: the choice of a host, and the record of what it has
 * stored.
 */
public final class Intake {
  private final Store store;
  private final HostLinks links;
  private final BlobGuard guard;

  public Intake(Store store, HostLinks links, BlobGuard guard) {
    this.store = store;
    this.links = links;
    this.guard = guard;
  }

  public List<Host> connectedHosts() {
    return store.read(tx -> tx.hosts().all()).stream()
        .filter(host -> host.getState() == Host.State.READY && links.isConnected(host.getId()))
        .toList();
  }

  /** Chooses a host that can start at once, if possible one with a preferred name, and idle. */
  public Host choose(List<Host> hosts, Collection<String> preferredNames) {
    return hosts.stream()
        .min(
            comparing((Host host) -> guard.isRemovingOn(host.getId()))
                .thenComparing(host -> !preferredNames.contains(host.getName()))
                .thenComparingLong(host -> guard.arrivalsOn(host.getId()))
                .thenComparingInt(Host::getVmCount)
                .thenComparing(Host::getName))
        .orElseThrow(Intake::noHost);
  }

  public static DroverException noHost() {
    return new DroverException(
        HOST_UNREACHABLE,
        "images and snapshots are kept on hosts, and none is connected; start an agent first");
  }

  /** Must come before the host can finish storing, and be closed after {@link #record}. */
  public BlobGuard.Arrival begin(String hostId) throws InterruptedException {
    return guard.beginArrival(hostId);
  }

  /**
   * Runs {@code enter}, which makes an image or snapshot of the blobs. If it does not, they are
   * removed.
   */
  @CanIgnoreReturnValue
  public <T> T record(
      BlobGuard.Arrival arrival, Set<String> digests, Function<Transaction, T> enter)
      throws InterruptedException {

    arrival.claim(digests);
    store.update(
        tx -> {
          Inventory.add(tx, arrival.hostId, digests);
          digests.forEach(digest -> tx.discards().add(arrival.hostId, digest, Duration.ZERO));
        });
    return store.write(
        tx -> {
          // So that whoever has heard of the image finds the host free for a collection.
          tx.afterCommit(arrival::close);
          return enter.apply(tx);
        });
  }
}
