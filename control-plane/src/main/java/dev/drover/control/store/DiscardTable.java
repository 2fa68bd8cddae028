package dev.drover.control.store;

import static java.util.stream.Collectors.toSet;

import dev.drover.v1.ImageFile;
import java.time.Duration;
import java.util.List;
import java.util.Set;

/**
 * The blobs that each host is to remove, and from when. A discarded blob stays for as long as an
 * image, a VM, a snapshot or a migration needs it, so to discard one is always safe.
 */
public final class DiscardTable {
  private static final String UNPINNED =
      """
      NOT EXISTS (SELECT 1 FROM image_files f WHERE f.digest = b.digest)
      AND NOT EXISTS (SELECT 1 FROM vm_files f WHERE f.digest = b.digest)
      AND NOT EXISTS (SELECT 1 FROM snapshot_files f WHERE f.digest = b.digest)
      """;

  private final Session session;

  DiscardTable(Session session) {
    this.session = session;
  }

  /** Makes a blob due for removal after {@code grace}, unless it is due sooner already. */
  public void add(String hostId, String digest, Duration grace) {
    session.execute(
        """
        INSERT INTO discarded_blobs (host_id, digest, due_time) VALUES (?, ?, ?)
        ON CONFLICT (host_id, digest) DO UPDATE SET due_time = excluded.due_time
        WHERE excluded.due_time < discarded_blobs.due_time
        """,
        hostId,
        digest,
        grace.isZero() ? 0 : session.now().plus(grace).toEpochMilli());
  }

  /** Makes a blob due at once on all hosts, since any may have the remains of a broken transfer. */
  public void addEverywhereIfUnneeded(String digest) {
    String sql = "SELECT id FROM hosts, (SELECT CAST(? AS TEXT) AS digest) b WHERE " + UNPINNED;
    session.strings(sql, digest).forEach(hostId -> add(hostId, digest, Duration.ZERO));
  }

  public void remove(String hostId, String digest) {
    session.execute("DELETE FROM discarded_blobs WHERE host_id = ? AND digest = ?", hostId, digest);
  }

  public void removeEverywhere(String digest) {
    session.execute("DELETE FROM discarded_blobs WHERE digest = ?", digest);
  }

  /** Returns the ids of the hosts that may have something {@link #dueOn} them. */
  public List<String> hostsWithDue() {
    return session.strings(
        "SELECT DISTINCT host_id FROM discarded_blobs b WHERE due_time <= ? AND " + UNPINNED,
        session.now().toEpochMilli());
  }

  /** Returns the blobs that nothing needs, and that a host is to remove by now. */
  public List<String> dueOn(String hostId) {
    return unneeded(
        "discarded_blobs b WHERE host_id = ? AND due_time <= ?",
        hostId,
        session.now().toEpochMilli());
  }

  /** Returns the blobs that a host has and nothing needs, whether or not they are discarded. */
  public List<String> unneededOn(String hostId) {
    return unneeded("blobs b WHERE host_id = ?", hostId);
  }

  private List<String> unneeded(String rows, Object... arguments) {
    Set<String> migrating =
        new MigrationTable(session)
            .all().stream()
                .flatMap(migration -> migration.getAssignment().getFilesList().stream())
                .map(ImageFile::getDigest)
                .collect(toSet());
    String sql = "SELECT digest FROM %s AND %s ORDER BY digest".formatted(rows, UNPINNED);
    return session.strings(sql, arguments).stream()
        .filter(digest -> !migrating.contains(digest))
        .toList();
  }
}
