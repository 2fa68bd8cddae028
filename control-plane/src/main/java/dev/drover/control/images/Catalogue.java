package dev.drover.control.images;

import static java.util.stream.Collectors.toSet;

import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import java.util.List;
import java.util.Set;

/** How images are entered in the catalogue. */
public final class Catalogue {
  private Catalogue() {}

  /** Gives a kind to each image that was stored by a release without kinds. */
  public static void fillInKinds(Transaction tx) {
    for (Image image : tx.images().all()) {
      if (image.getKind() == Image.Kind.KIND_UNSPECIFIED) {
        tx.images()
            .save(image.toBuilder().setKind(kindOf(image.getFilesList())).build(), "upgraded");
      }
    }
  }

  /** Stores an image with the content that a host has stored, in the place of any that it had. */
  static Image save(
      Transaction tx, Image.Builder image, StoreBlobsResponse stored, String message) {
    image
        .clearFiles()
        .addAllFiles(stored.getFilesList())
        .setKind(kindOf(stored.getFilesList()))
        .setSourceDigest(stored.getSourceDigest());
    if (stored.hasGuest()) {
      image.setGuest(stored.getGuest());
    }
    return tx.images().save(Inventory.withHosts(tx, image.build()), message);
  }

  private static Image.Kind kindOf(List<ImageFile> files) {
    Set<ImageFile.Role> roles = files.stream().map(ImageFile::getRole).collect(toSet());
    if (roles.contains(ImageFile.Role.LAYER)) {
      return Image.Kind.OCI;
    }
    return roles.contains(ImageFile.Role.KERNEL) ? Image.Kind.DIRECT : Image.Kind.CLOUD;
  }
}
