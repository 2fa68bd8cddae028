package dev.drover.control.store;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Which host has which blob. */
public final class BlobTable {
  private final Session session;
  private final BlobIndex index;

  BlobTable(Session session, BlobIndex index) {
    this.session = session;
    this.index = index;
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

    if (digests.isEmpty()) {
      return List.of();
    }
    String sql =
        """
        SELECT name FROM blobs JOIN hosts ON id = host_id WHERE digest IN (%s)
        GROUP BY name HAVING COUNT(*) = %d ORDER BY name
        """
            .formatted(String.join(", ", Collections.nCopies(digests.size(), "?")), digests.size());
    return session.strings(sql, digests.toArray());
  }

  public void add(String hostId, String digest) {
    session.execute(
        "INSERT INTO blobs (host_id, digest) VALUES (?, ?) ON CONFLICT DO NOTHING", hostId, digest);
    if (index.add(hostId, digest)) {
      session.journal().onRollback(() -> index.remove(hostId, digest));
    }
  }

  public void remove(String hostId, String digest) {
    session.execute("DELETE FROM blobs WHERE host_id = ? AND digest = ?", hostId, digest);
    if (index.remove(hostId, digest)) {
      session.journal().onRollback(() -> index.add(hostId, digest));
    }
  }

  void fillIndex() {
    session
        .select("SELECT host_id, digest FROM blobs")
        .map((row, _) -> Map.entry(row.getString(1), row.getString(2)))
        .forEach(row -> index.add(row.getKey(), row.getValue()));
  }
}
