package dev.drover.control.images;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.drover.control.tasks.Wakeup;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * Protects the blobs that a host has stored, until the catalogue names them.
 *
 * <p>Nobody knows which blobs an upload or a download will yield, and the host may have some of
 * them already. So on each host, arrivals and removals exclude each other: an arrival waits for the
 * removals that have begun, and a removal does not wait, but is put off.
 */
public final class BlobGuard {
  /** Enough for a healthy host's removal. A slower host can fetch again what it removes. */
  private static final Duration PATIENCE_WITH_OTHER_HOSTS = Duration.ofSeconds(3);

  private final Wakeup arrivalEnded;

  // These, and the digests of their elements, are guarded by this object's monitor.
  private final List<Arrival> arrivals = new ArrayList<>();
  private final List<Removal> removals = new ArrayList<>();

  /** Signals {@code arrivalEnded} whenever a removal that was put off may be possible. */
  public BlobGuard(Wakeup arrivalEnded) {
    this.arrivalEnded = arrivalEnded;
  }

  /** Returns once the host is removing no blob. It removes none until the result is closed. */
  public synchronized Arrival beginArrival(String hostId) throws InterruptedException {
    var arrival = new Arrival(hostId);
    arrivals.add(arrival);
    try {
      while (isRemovingOn(hostId)) {
        wait();
      }
    } catch (InterruptedException e) {
      arrival.close();
      throw e;
    }
    return arrival;
  }

  /**
   * Begins to remove blobs from a host, unless an image or a snapshot is arriving there. Only what
   * the store says after this tells whether they are needed.
   */
  public synchronized Optional<Removal> tryRemoval(String hostId, Collection<String> digests) {
    if (arrivalsOn(hostId) > 0) {
      return Optional.empty();
    }
    Set<String> unclaimed = new HashSet<>(digests);
    arrivals.forEach(arrival -> unclaimed.removeAll(arrival.digests));
    var removal = new Removal(hostId, unclaimed);
    removals.add(removal);
    return Optional.of(removal);
  }

  synchronized long arrivalsOn(String hostId) {
    return arrivals.stream().filter(arrival -> arrival.hostId.equals(hostId)).count();
  }

  synchronized boolean isRemovingOn(String hostId) {
    return removals.stream().anyMatch(removal -> removal.hostId.equals(hostId));
  }

  /** An image or a snapshot on its way into one host and the catalogue. */
  public final class Arrival implements AutoCloseable {
    final String hostId;
    private final Set<String> digests = new HashSet<>();

    private Arrival(String hostId) {
      this.hostId = hostId;
    }

    /** Has the other hosts keep these blobs too, lest a new VM find one that is about to go. */
    void claim(Set<String> stored) throws InterruptedException {
      synchronized (BlobGuard.this) {
        digests.addAll(stored);
        long end = System.nanoTime() + PATIENCE_WITH_OTHER_HOSTS.toNanos();
        while (end - System.nanoTime() > 0
            && removals.stream().anyMatch(removal -> stored.stream().anyMatch(removal::covers))) {
          NANOSECONDS.timedWait(BlobGuard.this, end - System.nanoTime());
        }
      }
    }

    @Override
    public void close() {
      synchronized (BlobGuard.this) {
        arrivals.remove(this);
      }
      arrivalEnded.signal();
    }
  }

  /** Blobs on their way out of one host. */
  public final class Removal implements AutoCloseable {
    private final String hostId;
    private final Set<String> digests;

    private Removal(String hostId, Set<String> digests) {
      this.hostId = hostId;
      this.digests = Set.copyOf(digests);
    }

    /** Returns whether this blob may be removed, as far as arriving images are concerned. */
    public boolean covers(String digest) {
      return digests.contains(digest);
    }

    @Override
    public void close() {
      synchronized (BlobGuard.this) {
        removals.remove(this);
        BlobGuard.this.notifyAll();
      }
    }
  }
}
