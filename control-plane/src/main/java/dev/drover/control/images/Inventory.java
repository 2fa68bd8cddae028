package dev.drover.control.images;

import static java.util.stream.Collectors.toSet;

import dev.drover.control.store.Transaction;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import java.util.Collection;
import java.util.List;
import java.util.Set;

/** Records which blobs each host has, and keeps each image's list of hosts true to that. */
public final class Inventory {
  private Inventory() {}

  /** Takes a host's word for all that it has. */
  public static void replace(Transaction tx, String hostId, Collection<String> digests) {
    Set<String> had = Set.copyOf(tx.blobs().onHost(hostId));
    Set<String> has = Set.copyOf(digests);
    remove(tx, hostId, had.stream().filter(digest -> !has.contains(digest)).toList());
    add(tx, hostId, has.stream().filter(digest -> !had.contains(digest)).toList());
  }

  /** Has the images on a host show its new name. */
  public static void hostRenamed(Transaction tx, String hostId) {
    refreshImages(tx, tx.blobs().onHost(hostId));
  }

  static void add(Transaction tx, String hostId, Collection<String> digests) {
    digests.forEach(digest -> tx.blobs().add(hostId, digest));
    refreshImages(tx, digests);
  }

  public static void remove(Transaction tx, String hostId, Collection<String> digests) {
    digests.forEach(digest -> tx.blobs().remove(hostId, digest));
    refreshImages(tx, digests);
  }

  static Set<String> digestsOf(List<ImageFile> files) {
    return files.stream().map(ImageFile::getDigest).collect(toSet());
  }

  static Image withHosts(Transaction tx, Image image) {
    List<String> hosts = tx.blobs().namesOfHostsWithAll(digestsOf(image.getFilesList()));
    return image.toBuilder().clearHosts().addAllHosts(hosts).build();
  }

  private static void refreshImages(Transaction tx, Collection<String> digests) {
    for (String digest : digests) {
      for (Image image : tx.images().needing(digest)) {
        Image next = withHosts(tx, image);
        if (!next.equals(image)) {
          int hosts = next.getHostsCount();
          tx.images().save(next, "is on %d %s".formatted(hosts, hosts == 1 ? "host" : "hosts"));
        }
      }
    }
  }
}
