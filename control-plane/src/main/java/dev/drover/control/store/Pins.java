package dev.drover.control.store;

import com.google.common.collect.Sets;
import java.util.Set;

/** A table of the blobs that each image, VM or snapshot keeps on the hosts. */
record Pins(Session session, String table, String ownerColumn) {
  static Pins ofImages(Session session) {
    return new Pins(session, "image_files", "image_id");
  }

  static Pins ofVms(Session session) {
    return new Pins(session, "vm_files", "vm_id");
  }

  static Pins ofSnapshots(Session session) {
    return new Pins(session, "snapshot_files", "snapshot_id");
  }

  /** Makes these the owner's blobs, and discards those that it was the last to need. */
  void set(String ownerId, Set<String> digests) {
    String rows = "FROM %s WHERE %s = ?".formatted(table, ownerColumn);
    Set<String> had = Set.copyOf(session.strings("SELECT digest " + rows, ownerId));
    for (String digest : Sets.difference(digests, had)) {
      session.execute(
          "INSERT INTO %s (%s, digest) VALUES (?, ?)".formatted(table, ownerColumn),
          ownerId,
          digest);
    }
    for (String digest : Sets.difference(had, digests)) {
      session.execute("DELETE " + rows + " AND digest = ?", ownerId, digest);
      if (!digest.equals(SnapshotTable.UNKNOWN_DIGEST)) {
        new DiscardTable(session).addEverywhereIfUnneeded(digest);
      }
    }
  }

  void clear(String ownerId) {
    set(ownerId, Set.of());
  }
}
