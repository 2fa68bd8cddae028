package dev.drover.agent.blobs;

import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.HashMap;
import java.util.Map;

/** Which host may read which blob. A permit pins its blob until it is used up or expires. */
final class Permits {
  private static final Duration LIFETIME = Duration.ofMinutes(5);

  private record Key(BlobDigest digest, String hostId) {}

  /** One grant. A later one for the same host and blob replaces it. */
  record Permit(Instant expiry, BlobStore.Pin pin) {}

  private final BlobStore store;
  private final InstantSource clock;
  private final Map<Key, Permit> permits = new HashMap<>();

  Permits(BlobStore store, InstantSource clock) {
    this.store = store;
    this.clock = clock;
  }

  synchronized void grant(BlobDigest digest, String hostId) {
    expire();
    var permit = new Permit(clock.instant().plus(LIFETIME), store.pin(digest));
    if (!store.has(digest)) {
      permit.pin().close();
      throw new DroverException(ErrorReason.IMAGE_UNAVAILABLE, "this host does not have " + digest);
    }
    Permit earlier = permits.put(new Key(digest, hostId), permit);
    if (earlier != null) {
      earlier.pin().close();
    }
  }

  synchronized Permit require(BlobDigest digest, String hostId) {
    expire();
    Permit permit = permits.get(new Key(digest, hostId));
    if (permit == null) {
      throw new DroverException(
          ErrorReason.NOT_PERMITTED, "the control plane has not ordered this transfer");
    }
    return permit;
  }

  synchronized void end(Permit permit) {
    permits.values().remove(permit);
    permit.pin().close();
  }

  synchronized void expire() {
    Instant now = clock.instant();
    permits.values().stream().filter(p -> now.isAfter(p.expiry())).toList().forEach(this::end);
  }
}
