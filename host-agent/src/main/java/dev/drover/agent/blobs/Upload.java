package dev.drover.agent.blobs;

import dev.drover.agent.images.Importer;
import dev.drover.agent.images.cloud.CloudDisk;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Receives the files of one image, and checks or converts them. */
final class Upload {
  private static final Set<FileFormat> RAW_ENOUGH =
      EnumSet.of(FileFormat.UNMARKED, FileFormat.TAR, FileFormat.ELF, FileFormat.BZIMAGE);

  private final ImportImageHeader header;
  private final Workspace workspace;
  private final Importer importer;
  private final List<Path> files = new ArrayList<>();

  Upload(ImportImageHeader header, Workspace workspace, Importer importer) {
    this.header = header;
    this.workspace = workspace;
    this.importer = importer;
  }

  /** Writes the chunks that {@code next} gives until it gives null, and returns the image. */
  StoreBlobsResponse receive(Supplier<@Nullable ImportImageRequest> next)
      throws IOException, InterruptedException {
    boolean bundle = has(ImageFile.Role.BUNDLE);
    if (bundle) {
      if (header.getFilesCount() > 1) {
        throw invalid("a bundle is a whole image; leave the other files out");
      }
      new Allowance(importer.limit()).expect(header.getFiles(0).getSizeBytes());
    }
    writeFiles(next);
    StoreBlobsResponse image =
        bundle ? importer.convert(files.getFirst(), header.getChecksum(), workspace) : keepAsSent();
    if (!header.hasGuest()) {
      return image;
    }
    String cmdline = image.getGuest().getCmdline() + " " + header.getGuest().getCmdline();
    return image.toBuilder()
        .setGuest(
            image.getGuest().toBuilder().mergeFrom(header.getGuest()).setCmdline(cmdline.strip()))
        .build();
  }

  private void writeFiles(Supplier<@Nullable ImportImageRequest> next) throws IOException {
    List<SparseFile> open = new ArrayList<>();
    try {
      for (ImageFile file : header.getFilesList()) {
        files.add(workspace.newFile());
        open.add(SparseFile.openForWriting(files.getLast(), file.getSizeBytes()));
      }
      for (ImportImageRequest request = next.get(); request != null; request = next.get()) {
        write(request, open);
      }
    } finally {
      for (SparseFile file : open) {
        file.close();
      }
    }
  }

  private static void write(ImportImageRequest request, List<SparseFile> files) throws IOException {
    FileChunk chunk = request.getChunk();
    if (!request.hasChunk() || Integer.compareUnsigned(chunk.getFile(), files.size()) >= 0) {
      throw invalid("after the header, each message must be a chunk of one of its files");
    }
    SparseFile file = files.get(chunk.getFile());
    if (chunk.getOffset() < 0 || chunk.getOffset() > file.size() - chunk.getData().size()) {
      throw invalid("a chunk reaches past the size that the header gave its file");
    }
    file.write(chunk.getOffset(), chunk.getData().toByteArray(), chunk.getData().size());
  }

  private StoreBlobsResponse keepAsSent() throws IOException {
    StoreBlobsResponse.Builder image = StoreBlobsResponse.newBuilder();
    for (int i = 0; i < files.size(); i++) {
      ImageFile.Role role = header.getFiles(i).getRole();
      check(role, files.get(i));
      image.addFiles(workspace.keep(role, files.get(i)));
    }
    return image.build();
  }

  /** Refuses files that a VMM would hang on, or a guest could not read. */
  private void check(ImageFile.Role role, Path file) throws IOException {
    FileFormat format = FileFormat.of(file);
    if (role == ImageFile.Role.KERNEL && !format.isKernel()) {
      throw invalid(
          "the kernel is neither a bzImage nor an ELF file; give a Linux vmlinuz or vmlinux");
    }
    if (role == ImageFile.Role.DISK && !RAW_ENOUGH.contains(format)) {
      throw invalid(
          "the disk is a %s file, not a raw disk; unpack it, or use `qemu-img convert -O raw`"
              .formatted(format));
    }
    if (role == ImageFile.Role.DISK && !has(ImageFile.Role.KERNEL)) {
      CloudDisk.checkRaw(file);
    }
  }

  private boolean has(ImageFile.Role role) {
    return header.getFilesList().stream().anyMatch(file -> file.getRole() == role);
  }

  private static DroverException invalid(String message) {
    return new DroverException(ErrorReason.INVALID_REQUEST, message);
  }
}
