package dev.drover.control.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Timestamp;
import dev.drover.control.records.SnapshotRecord;
import dev.drover.v1.Event;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** The catalogue of snapshots. Their events show only the public part of each record. */
public final class SnapshotTable extends ResourceTable<SnapshotRecord> {
  static final String UNKNOWN_DIGEST = "";

  SnapshotTable(Session session) {
    super(session, "snapshots", "snapshot", SnapshotRecord.parser());
  }

  /** Returns the snapshots that have this blob among their own files or in their base. */
  public List<SnapshotRecord> needing(String digest) {
    return where(
        "id IN (SELECT snapshot_id FROM snapshot_files WHERE digest = ?) ORDER BY name", digest);
  }

  /** Returns the snapshots whose base is known only by its sources' digests. */
  public List<SnapshotRecord> withUnknownBase() {
    return needing(UNKNOWN_DIGEST);
  }

  @CanIgnoreReturnValue
  @Override
  public SnapshotRecord save(SnapshotRecord record, String message) {
    SnapshotContent content = record.getSnapshot().getContent();
    Set<String> digests = new HashSet<>(Digests.of(content));
    if (!Digests.areKnown(content.getBase())) {
      digests.add(UNKNOWN_DIGEST);
    }
    Pins.ofSnapshots(session).set(record.getSnapshot().getId(), digests);
    return super.save(record, message);
  }

  @Override
  public void delete(SnapshotRecord record, String message) {
    Pins.ofSnapshots(session).clear(record.getSnapshot().getId());
    super.delete(record, message);
  }

  @Override
  Event.Builder describe(SnapshotRecord record) {
    Snapshot snapshot = record.getSnapshot();
    return Event.newBuilder()
        .setKind(ResourceKind.SNAPSHOT)
        .setId(snapshot.getId())
        .setName(snapshot.getName())
        .setRevision(snapshot.getRevision())
        .setSnapshot(snapshot);
  }

  @Override
  SnapshotRecord stamp(SnapshotRecord record, long revision, Timestamp now) {
    Snapshot.Builder snapshot = record.getSnapshot().toBuilder();
    snapshot
        .setCreateTime(snapshot.hasCreateTime() ? snapshot.getCreateTime() : now)
        .setUpdateTime(now)
        .setRevision(revision)
        .setEtag(etagOr(snapshot.getEtag(), revision));
    return record.toBuilder().setSnapshot(snapshot).build();
  }
}
