package dev.drover.control.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The table of blobs in memory, by digest. It shows a write at once, and forgets one that fails.
 */
public final class BlobIndex {
  private final Map<String, Set<String>> holders = new ConcurrentHashMap<>();

  BlobIndex() {}

  /** Returns the ids of the hosts that have a blob. Any thread may ask. */
  public Set<String> holdersOf(String digest) {
    return holders.getOrDefault(digest, Set.of());
  }

  @CanIgnoreReturnValue
  boolean add(String hostId, String digest) {
    return holders.computeIfAbsent(digest, _ -> ConcurrentHashMap.newKeySet()).add(hostId);
  }

  @CanIgnoreReturnValue
  boolean remove(String hostId, String digest) {
    Set<String> hostIds = holders.get(digest);
    if (hostIds == null || !hostIds.remove(hostId)) {
      return false;
    }
    if (hostIds.isEmpty()) {
      holders.remove(digest);
    }
    return true;
  }
}
