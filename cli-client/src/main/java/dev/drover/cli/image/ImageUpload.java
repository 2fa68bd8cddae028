package dev.drover.cli.image;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.files.SparseSender;
import dev.drover.cli.invocation.Invocation;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.io.IOException;
import java.nio.file.AccessMode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.List;

/** Streams an image's files to the cluster, leaving out their holes and runs of zeros. */
public final class ImageUpload {
  private final Invocation invocation;
  private final ImportImageHeader.Builder header;
  private final List<Path> files = new ArrayList<>();

  /** Starts an upload from a header that has all but the files and the request id. */
  public ImageUpload(Invocation invocation, ImportImageHeader header) {
    this.invocation = invocation;
    this.header = header.toBuilder().setRequestId(Cluster.newRequestId());
  }

  /** Adds a file, and checks it now so that a mistyped path costs no upload. */
  public void add(ImageFile.Role role, Path file) throws IOException {
    BasicFileAttributes attributes = Files.readAttributes(file, BasicFileAttributes.class);
    if (!attributes.isRegularFile()) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, file + " is not a regular file");
    }
    if (attributes.size() == 0) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, file + " is empty");
    }
    file.getFileSystem().provider().checkAccess(file, AccessMode.READ);
    header.addFiles(ImageFile.newBuilder().setRole(role).setSizeBytes(attributes.size()));
    files.add(file);
  }

  /** Sends the files, and returns the image once it exists. */
  public Image send() throws IOException {
    var service = ImageServiceGrpc.newStub(invocation.cluster().channel());
    try (ClientStream<Image, ImportImageRequest> call = ClientStream.open(service::importImage)) {
      call.send(ImportImageRequest.newBuilder().setHeader(header).build());
      new SparseSender(
              invocation.stdio(),
              header.getName(),
              chunk -> call.send(ImportImageRequest.newBuilder().setChunk(chunk).build()))
          .send(files);
      call.finishSending();
      if (header.getFiles(0).getRole() == ImageFile.Role.BUNDLE) {
        invocation.stdio().notice("Converting " + header.getName());
      } else {
        invocation.stdio().status(header.getName() + ": storing");
      }
      return call.expect("the image was stored");
    }
  }
}
