package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.util.EnumSet;
import java.util.Set;

/** The rules that an upload must keep, beyond those in the API's definition. */
final class Uploads {
  private Uploads() {}

  static ImportImageHeader headerOf(ImportImageRequest first) {
    if (!first.hasHeader()) {
      throw invalid("the first message of an upload must be `header`");
    }
    Set<ImageFile.Role> roles = EnumSet.noneOf(ImageFile.Role.class);
    for (ImageFile file : first.getHeader().getFilesList()) {
      if (!roles.add(file.getRole())) {
        String role = Choices.format(file.getRole());
        throw invalid("an image has at most one %s; leave the others out".formatted(role));
      }
    }
    checkRoles(roles);
    if (!first.getHeader().getChecksum().isEmpty() && !roles.contains(ImageFile.Role.BUNDLE)) {
      throw invalid("only a cloud image or an archive can be checked; leave the checksum out");
    }
    return first.getHeader();
  }

  private static void checkRoles(Set<ImageFile.Role> roles) {
    if (roles.contains(ImageFile.Role.LAYER)) {
      throw invalid("layers cannot be uploaded by themselves; import an OCI or Docker archive");
    }
    if (roles.contains(ImageFile.Role.BUNDLE) && roles.size() > 1) {
      throw invalid("a cloud image or an archive is a whole image; leave the other files out");
    }
    if (roles.contains(ImageFile.Role.INITRD) && !roles.contains(ImageFile.Role.KERNEL)) {
      throw invalid("an image with an initrd needs a kernel; give one with --kernel");
    }
  }

  static void checkChunk(ImportImageRequest message, ImportImageHeader header) {
    if (!message.hasChunk()) {
      throw invalid("an upload has one `header`, and only chunks follow it");
    }
    FileChunk chunk = message.getChunk();
    long index = Integer.toUnsignedLong(chunk.getFile());
    if (index >= header.getFilesCount()) {
      throw invalid(
          "a chunk is for file %d, but the header lists %d"
              .formatted(index, header.getFilesCount()));
    }
    long size = header.getFiles(chunk.getFile()).getSizeBytes();
    if (chunk.getOffset() < 0 || chunk.getOffset() > size - chunk.getData().size()) {
      throw invalid(
          "a chunk lies beyond the end of file %d, which has %d bytes".formatted(index, size));
    }
  }

  private static DroverException invalid(String message) {
    return new DroverException(INVALID_REQUEST, message);
  }
}
