package dev.drover.control.store;

import java.util.Collections;
import java.util.List;
import java.util.Set;

/** Which host has which blob. */
public final class BlobTable {
  private final Session session;

  BlobTable(Session session) {
    this.session = session;
  }

  public List<String> onHost(String hostId) {
    return session.strings("SELECT digest FROM blobs WHERE host_id = ?", hostId);
  }

  /** Returns the ids of the hosts that have a blob. */
  public List<String> holders(String digest) {
    return session.strings("SELECT host_id FROM blobs WHERE digest = ? ORDER BY host_id", digest);
  }

  /** Returns the names of the hosts that have every one of the blobs, in order. */
  public List<String> namesOfHostsWithAll(Set<String> digests) {
    return hostsWithAll("name", digests);
  }

  public List<String> idsOfHostsWithAll(Set<String> digests) {
    return hostsWithAll("id", digests);
  }

  private List<String> hostsWithAll(String column, Set<String> digests) {
    if (digests.isEmpty()) {
      return List.of();
    }
    String sql =
        """
        SELECT %1$s FROM blobs JOIN hosts ON id = host_id WHERE digest IN (%2$s)
        GROUP BY %1$s HAVING COUNT(*) = %3$d ORDER BY %1$s
        """
            .formatted(
                column,
                String.join(", ", Collections.nCopies(digests.size(), "?")),
                digests.size());
    return session.strings(sql, digests.toArray());
  }

  public void add(String hostId, String digest) {
    session.execute(
        "INSERT INTO blobs (host_id, digest) VALUES (?, ?) ON CONFLICT DO NOTHING", hostId, digest);
  }

  public void remove(String hostId, String digest) {
    session.execute("DELETE FROM blobs WHERE host_id = ? AND digest = ?", hostId, digest);
  }
}
