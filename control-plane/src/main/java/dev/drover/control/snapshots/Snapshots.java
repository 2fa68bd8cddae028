package dev.drover.control.snapshots;

import dev.drover.control.images.Inventory;
import dev.drover.control.records.SnapshotRecord;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Transaction;
import dev.drover.transport.hardware.UserData;
import dev.drover.v1.Snapshot;
import dev.drover.v1.VmSpec;

/** How snapshots are found, entered and taken out, whether in the catalogue or staged. */
public final class Snapshots {
  private final Copiers copiers;
  private final Runnable onUnstaged;

  /** Runs {@code onUnstaged}, which must not block, for the deletions that no event announces. */
  public Snapshots(Copiers copiers, Runnable onUnstaged) {
    this.copiers = copiers;
    this.onUnstaged = onUnstaged;
  }

  /** Returns the snapshot with this name, id or id prefix, or the staged one with this id. */
  public static SnapshotRecord resolve(Transaction tx, String reference) {
    return tx.snapshots()
        .named(reference)
        .or(() -> tx.staged().find(reference).map(staged -> Inventory.located(tx, staged)))
        .orElseGet(() -> tx.snapshots().resolve(reference));
  }

  public Snapshot delete(Transaction tx, String reference, String etag) {
    SnapshotRecord record = resolve(tx, reference);
    Snapshot snapshot = record.getSnapshot();
    tx.snapshots().requireEtag(snapshot.getName(), snapshot.getEtag(), etag);
    if (isStaged(snapshot)) {
      tx.staged().delete(snapshot.getId());
      tx.afterCommit(onUnstaged);
    } else {
      copiers.abandonAll(tx, snapshot);
      tx.snapshots().delete(record, "deleted");
    }
    return snapshot;
  }

  /** Stores a snapshot that has its user-data, staged if it has no name, and returns it without. */
  static Snapshot add(Transaction tx, Snapshot whole, String message) {
    SnapshotRecord.Builder draft = SnapshotRecord.newBuilder().setSnapshot(whole);
    VmSpec spec = whole.getContent().getSpec();
    draft.setUserData(spec.getCloudInit().getUserData());
    draft.getSnapshotBuilder().getContentBuilder().setSpec(UserData.removedFrom(spec));
    SnapshotRecord record = Inventory.located(tx, draft.build());
    Digests.of(record.getSnapshot().getContent()).forEach(tx.discards()::removeEverywhere);
    if (isStaged(whole)) {
      return tx.staged().add(record).getSnapshot();
    }
    tx.snapshots().requireFreeName(whole.getName());
    return tx.snapshots().save(record, message).getSnapshot();
  }

  /** Returns what only hosts may see. */
  static Snapshot withUserData(SnapshotRecord record) {
    Snapshot.Builder snapshot = record.getSnapshot().toBuilder();
    VmSpec.Builder spec = snapshot.getContentBuilder().getSpecBuilder();
    if (spec.hasCloudInit()) {
      spec.getCloudInitBuilder().setUserData(record.getUserData());
    }
    return snapshot.build();
  }

  static boolean isStaged(Snapshot snapshot) {
    return snapshot.getName().isEmpty();
  }
}
