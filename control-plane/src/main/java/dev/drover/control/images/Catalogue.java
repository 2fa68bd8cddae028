package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static java.util.stream.Collectors.toSet;

import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Transaction;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import java.util.List;
import java.util.Set;

/** How images are found in the catalogue, and entered in it. */
public final class Catalogue {
  private Catalogue() {}

  /** Returns the image with this name, id, id prefix or source. */
  public static Image resolve(Transaction tx, String reference) {
    if (!ImageSource.isMeant(reference)) {
      return tx.images().resolve(reference);
    }
    String source = Sources.parse(reference).toString();
    String missing = "no image was pulled from %s; 'drover image ls' lists them".formatted(source);
    return tx.images()
        .from(source)
        .orElseThrow(() -> new DroverException(RESOURCE_NOT_FOUND, missing));
  }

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
  public static Image save(
      Transaction tx, Image.Builder image, StoreBlobsResponse stored, String message) {

    image
        .clearFiles()
        .addAllFiles(stored.getFilesList())
        .setKind(kindOf(stored.getFilesList()))
        .setSourceDigest(stored.getSourceDigest());
    if (stored.hasGuest()) {
      image.setGuest(stored.getGuest());
    }
    Image saved = tx.images().save(Inventory.withHosts(tx, image.build()), message);
    Digests.of(saved.getFilesList()).forEach(tx.discards()::removeEverywhere);
    Inventory.refreshSnapshots(tx, tx.snapshots().withUnknownBase());
    return saved;
  }

  private static Image.Kind kindOf(List<ImageFile> files) {
    Set<ImageFile.Role> roles = files.stream().map(ImageFile::getRole).collect(toSet());
    if (roles.contains(ImageFile.Role.LAYER)) {
      return Image.Kind.OCI;
    }
    return roles.contains(ImageFile.Role.KERNEL) ? Image.Kind.DIRECT : Image.Kind.CLOUD;
  }
}
