package dev.drover.control.images;

import dev.drover.control.records.SnapshotRecord;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Image;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import java.util.Collection;
import java.util.List;
import java.util.Set;

/** Records which blobs each host has, and keeps the hosts of images and snapshots true to that. */
public final class Inventory {
  private Inventory() {}

  /** Takes a host's word for all that it has. */
  public static void replace(Transaction tx, String hostId, Collection<String> digests) {
    Set<String> had = Set.copyOf(tx.blobs().onHost(hostId));
    Set<String> has = Set.copyOf(digests);
    remove(tx, hostId, had.stream().filter(digest -> !has.contains(digest)).toList());
    add(tx, hostId, has.stream().filter(digest -> !had.contains(digest)).toList());
  }

  /** Has the images and snapshots on a host show its new name. */
  public static void hostRenamed(Transaction tx, String hostId) {
    refresh(tx, tx.blobs().onHost(hostId));
  }

  static void add(Transaction tx, String hostId, Collection<String> digests) {
    digests.forEach(digest -> tx.blobs().add(hostId, digest));
    refresh(tx, digests);
  }

  public static void remove(Transaction tx, String hostId, Collection<String> digests) {
    digests.forEach(digest -> tx.blobs().remove(hostId, digest));
    refresh(tx, digests);
  }

  /**
   * Returns a snapshot with its hosts and missing base as they are now. A base that is known only
   * by its sources takes the files of an image from those, once there is one.
   */
  public static SnapshotRecord located(Transaction tx, SnapshotRecord record) {
    SnapshotContent saved = record.getSnapshot().getContent();
    SnapshotContent content =
        Digests.areKnown(saved.getBase()) ? saved : Bases.find(tx, saved).orElse(saved);
    // A stopped VM with no disk leaves nothing but its base.
    Set<String> own = content.getFilesCount() > 0 ? Digests.ownOf(content) : Digests.of(content);
    SnapshotRecord.Builder next = record.toBuilder();
    next.getSnapshotBuilder()
        .setContent(content)
        .clearHosts()
        .addAllHosts(tx.blobs().namesOfHostsWithAll(own))
        .clearMissingBase()
        .addAllMissingBase(Bases.missing(tx, content.getBase()));
    return next.build();
  }

  static void refreshSnapshots(Transaction tx, Collection<SnapshotRecord> snapshots) {
    for (SnapshotRecord record : snapshots) {
      SnapshotRecord next = located(tx, record);
      if (!next.equals(record)) {
        Snapshot snapshot = next.getSnapshot();
        String base = snapshot.getMissingBaseCount() > 0 ? ", and lacks its base" : "";
        tx.snapshots().save(next, isOn(snapshot.getHostsCount()) + base);
      }
    }
  }

  static Image withHosts(Transaction tx, Image image) {
    List<String> hosts = tx.blobs().namesOfHostsWithAll(Digests.of(image.getFilesList()));
    return image.toBuilder().clearHosts().addAllHosts(hosts).build();
  }

  private static void refresh(Transaction tx, Collection<String> digests) {
    for (String digest : digests) {
      for (Image image : tx.images().needing(digest)) {
        Image next = withHosts(tx, image);
        if (!next.equals(image)) {
          tx.images().save(next, isOn(next.getHostsCount()));
        }
      }
    }
    refreshSnapshots(
        tx,
        digests.stream()
            .flatMap(digest -> tx.snapshots().needing(digest).stream())
            .distinct()
            .toList());
  }

  private static String isOn(int hosts) {
    return "is on %d %s".formatted(hosts, hosts == 1 ? "host" : "hosts");
  }
}
