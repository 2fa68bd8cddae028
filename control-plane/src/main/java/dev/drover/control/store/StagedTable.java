package dev.drover.control.store;

import dev.drover.control.records.SnapshotRecord;
import dev.drover.v1.Snapshot;
import java.time.Duration;
import java.util.Optional;

/** The staged snapshots. They have no names, revisions or events, and keep their blobs an hour. */
public final class StagedTable {
  private static final Duration LIFE = Duration.ofHours(1);

  private final Session session;

  StagedTable(Session session) {
    this.session = session;
  }

  public Optional<SnapshotRecord> find(String id) {
    String sql = "SELECT body FROM staged_snapshots WHERE id = ? AND expire_time > ?";
    return session.messages(SnapshotRecord.parser(), sql, id, session.now().toEpochMilli()).stream()
        .findFirst();
  }

  /** Returns the snapshot as it is stored. */
  public SnapshotRecord add(SnapshotRecord record) {
    SnapshotRecord.Builder stamped = record.toBuilder();
    Snapshot.Builder snapshot = stamped.getSnapshotBuilder();
    snapshot.setCreateTime(session.timestamp()).setUpdateTime(session.timestamp());
    session.execute(
        "INSERT INTO staged_snapshots (id, expire_time, body) VALUES (?, ?, ?)",
        snapshot.getId(),
        session.now().plus(LIFE).toEpochMilli(),
        stamped.build().toByteArray());
    Pins.ofSnapshots(session).set(snapshot.getId(), Digests.of(snapshot.getContent()));
    return stamped.build();
  }

  public void delete(String id) {
    session.execute("DELETE FROM staged_snapshots WHERE id = ?", id);
    Pins.ofSnapshots(session).clear(id);
  }

  public void dropExpired() {
    session
        .strings(
            "SELECT id FROM staged_snapshots WHERE expire_time <= ?", session.now().toEpochMilli())
        .forEach(this::delete);
  }
}
