package dev.drover.agent.exports.format;

import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import java.util.ArrayList;
import java.util.List;

/** A file that an export has beside its snapshot.json, and the blob that it is. */
public record ExportedFile(String name, long sizeBytes, BlobDigest digest) {
  /** Lists a snapshot's own files and then, unless the export is thin, those of its base. */
  public static List<ExportedFile> listOf(SnapshotContent content, boolean thin) {
    List<ExportedFile> files = new ArrayList<>();
    for (SnapshotFile file : content.getFilesList()) {
      files.add(
          new ExportedFile(
              file.getName(), file.getSizeBytes(), BlobDigest.parse(file.getDigest())));
    }
    int layers = 0;
    for (ImageFile file : thin ? List.<ImageFile>of() : content.getBase().getFilesList()) {
      String name =
          switch (file.getRole()) {
            case KERNEL -> "kernel";
            case INITRD -> "initrd";
            default -> "layer" + layers++ + ".erofs";
          };
      if (file.getDigest().isEmpty()) {
        throw new DroverException(
            ErrorReason.IMAGE_UNAVAILABLE,
            "the snapshot's %s has not been found; pull its image, or export it with --thin"
                .formatted(name));
      }
      files.add(new ExportedFile(name, file.getSizeBytes(), BlobDigest.parse(file.getDigest())));
    }
    return files;
  }
}
