package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;
import static java.util.Comparator.comparing;

import dev.drover.control.store.Transaction;
import dev.drover.settings.Choices;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import java.util.List;
import java.util.Optional;

/**
 * Finds the kernel, initrd and layers that a snapshot shares with its image.
 *
 * <p>Saved memory caches parts of them, and so needs the very same bytes. A guest that boots can
 * take any conversion of the same source.
 */
public final class Bases {
  private Bases() {}

  /** Returns what a snapshot shares with an image, which is all but its disk. */
  public static List<ImageFile> sharedOf(List<ImageFile> files) {
    return files.stream().filter(file -> file.getRole() != ImageFile.Role.DISK).toList();
  }

  /** Returns where an image came from, without its files. */
  public static SnapshotBase originOf(Image image) {
    return SnapshotBase.newBuilder()
        .setKind(image.getKind())
        .setSource(image.getSource())
        .setSourceDigest(image.getSourceDigest())
        .build();
  }

  /** Returns the content with a base that hosts have and that it can start on, if there is one. */
  public static Optional<SnapshotContent> find(Transaction tx, SnapshotContent content) {
    if (missing(tx, content.getBase()).isEmpty()) {
      return Optional.of(content);
    }
    if (content.hasMemory()) {
      return Optional.empty();
    }
    return equivalent(tx, content.getBase())
        .map(
            image ->
                content.getBase().toBuilder()
                    .clearFiles()
                    .addAllFiles(sharedOf(image.getFilesList())))
        .map(base -> content.toBuilder().setBase(base).build());
  }

  /** Like {@link #find}, but fails with what is missing and the way out. */
  public static SnapshotContent require(Transaction tx, SnapshotContent content) {
    return find(tx, content).orElseThrow(() -> refusal(tx, content.getBase()));
  }

  /** Fails unless hosts have these very files. */
  public static void requireAll(Transaction tx, SnapshotBase base, String otherWayOut) {
    if (!missing(tx, base).isEmpty()) {
      throw unavailable(tx, base, howToGet(base) + ", or " + otherWayOut);
    }
  }

  /** Returns the disk of the cloud image with the base's source digest, or says how to get it. */
  public static ImageFile diskOf(Transaction tx, SnapshotBase base) {
    String refusal =
        "the export's disk is an overlay of the cloud image %s, which no host has; %s, and import the export again"
            .formatted((base.getSource() + " " + base.getSourceDigest()).strip(), howToGet(base));
    return equivalent(tx, base).stream()
        .flatMap(image -> image.getFilesList().stream())
        .filter(file -> file.getRole() == ImageFile.Role.DISK)
        .findFirst()
        .orElseThrow(() -> new DroverException(IMAGE_UNAVAILABLE, refusal));
  }

  /** Returns where to pull a base from: at its recorded digest, if the source can name one. */
  public static Optional<ImageSource> sourceOf(SnapshotBase base) {
    if (base.getSource().isEmpty()) {
      return Optional.empty();
    }
    try {
      ImageSource source = ImageSource.parse(base.getSource());
      return Optional.of(
          source instanceof ImageSource.Reference image && !base.getSourceDigest().isEmpty()
              ? ImageSource.parse(
                  "%s/%s@%s"
                      .formatted(image.registry(), image.repository(), base.getSourceDigest()))
              : source);
    } catch (IllegalArgumentException _) {
      return Optional.empty(); // Another program may record a name that only it knows.
    }
  }

  /** Describes the files that no host has. */
  static List<String> missing(Transaction tx, SnapshotBase base) {
    return base.getFilesList().stream()
        .filter(file -> tx.blobs().holders(file.getDigest()).isEmpty())
        .map(Bases::describe)
        .toList();
  }

  private static Optional<Image> equivalent(Transaction tx, SnapshotBase base) {
    return tx.images().all().stream()
        .filter(image -> image.getHostsCount() > 0 && image.getKind() == base.getKind())
        .filter(image -> hasSameSource(image, base) || hasSameLayers(image, base))
        .max(comparing(image -> hasSameSource(image, base)));
  }

  private static boolean hasSameSource(Image image, SnapshotBase base) {
    return !base.getSourceDigest().isEmpty()
        && base.getSourceDigest().equals(image.getSourceDigest());
  }

  private static boolean hasSameLayers(Image image, SnapshotBase base) {
    List<String> layers = layerSources(base.getFilesList());
    return !layers.isEmpty()
        && !layers.contains("")
        && layers.equals(layerSources(image.getFilesList()));
  }

  private static List<String> layerSources(List<ImageFile> files) {
    return files.stream()
        .filter(file -> file.getRole() == ImageFile.Role.LAYER)
        .map(ImageFile::getSourceDigest)
        .toList();
  }

  private static DroverException refusal(Transaction tx, SnapshotBase base) {
    Optional<Image> other = equivalent(tx, base);
    if (other.isPresent()) {
      return new DroverException(
          SNAPSHOT_MISMATCH,
          ("the snapshot's memory needs the very same %s, and image '%s' has other bytes for the same source;"
                  + " use --cold to boot from the snapshot's disks, or import an export that is not thin")
              .formatted(String.join(", ", missing(tx, base)), other.get().getName()));
    }
    return unavailable(
        tx, base, howToGet(base) + (sourceOf(base).isPresent() ? ", or clone with --pull" : ""));
  }

  private static DroverException unavailable(Transaction tx, SnapshotBase base, String wayOut) {
    return new DroverException(
        IMAGE_UNAVAILABLE,
        "no host has the snapshot's %s; %s"
            .formatted(String.join(", ", missing(tx, base)), wayOut));
  }

  private static String howToGet(SnapshotBase base) {
    return sourceOf(base)
        .map(source -> "get the image with 'drover image pull %s'".formatted(source))
        .orElse("add its image, with the very same files, by 'drover image import'");
  }

  private static String describe(ImageFile file) {
    String digest = file.getSourceDigest().isEmpty() ? file.getDigest() : file.getSourceDigest();
    return (Choices.format(file.getRole()) + " " + digest).strip();
  }
}
