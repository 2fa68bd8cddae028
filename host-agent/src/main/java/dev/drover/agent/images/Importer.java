package dev.drover.agent.images;

import dev.drover.agent.images.cloud.CloudDisk;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Decompression;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.images.download.Downloader;
import dev.drover.agent.images.download.Patience;
import dev.drover.agent.images.download.Proxies;
import dev.drover.agent.images.oci.Archive;
import dev.drover.agent.images.oci.OciConverter;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.settings.DataSize;
import dev.drover.settings.ImageSource;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.PullProgress;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Makes an image's files in a workspace, from whatever form the image comes in. An interrupt ends
 * the work.
 *
 * @param limit the most that a download, an archive, all layers together or a disk may unpack to
 */
public record Importer(DataSize limit, Patience patience, Proxies proxies) {
  public static Importer standard() {
    return new Importer(
        DataSize.parse("128G"),
        Patience.standard(TimeScale.fromEnvironment()),
        new Proxies(System.getenv()));
  }

  /** Downloads and converts an image. Returns nothing if it still has the known digest. */
  public Optional<StoreBlobsResponse> pull(
      PullBlobsRequest request, Workspace workspace, Consumer<PullProgress> listener)
      throws IOException, InterruptedException {
    ImageSource source;
    try {
      source = ImageSource.parse(request.getSource());
    } catch (IllegalArgumentException e) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, String.valueOf(e.getMessage()), e);
    }
    listener.accept(PullProgress.newBuilder().setPhase(PullProgress.Phase.RESOLVING).build());
    try (var downloader = new Downloader(patience, proxies)) {
      var pull = new Pull(this, downloader, request, workspace, listener);
      return switch (source) {
        case ImageSource.Reference reference -> pull.fromRegistry(reference);
        case ImageSource.Download download -> pull.fromWeb(download.url());
      };
    }
  }

  /** Converts an uploaded file of the workspace, which must have the checksum if one is given. */
  public StoreBlobsResponse convert(Path bundle, String checksum, Workspace workspace)
      throws IOException, InterruptedException {
    return convert(bundle, verifiedDigest(bundle, checksum), workspace);
  }

  StoreBlobsResponse convert(Path bundle, Checksum digest, Workspace workspace)
      throws IOException, InterruptedException {
    byte[] head;
    try (InputStream content = Decompression.open(bundle)) {
      head = content.readNBytes(FileFormat.HEAD_BYTES);
    }
    if (FileFormat.of(head) != FileFormat.TAR) {
      return StoreBlobsResponse.newBuilder()
          .addFiles(CloudDisk.convert(bundle, head, workspace, limit))
          .setSourceDigest(digest.text())
          .build();
    }
    Archive archive;
    try (InputStream content = Decompression.open(bundle)) {
      archive = Archive.unpack(content, workspace, new Allowance(limit));
    }
    Files.delete(bundle);
    return new OciConverter(archive, workspace, new Allowance(limit), _ -> {})
        .convert(archive.manifest());
  }

  /** Returns the file's SHA-256, once it is known to have the checksum. */
  static Checksum verifiedDigest(Path file, String checksum) throws IOException {
    Checksum digest = Checksum.sha256(file);
    Optional<Checksum> expected = Checksum.ifGiven(checksum);
    if (expected.isPresent() && !expected.get().equals(digest)) {
      expected.get().verify(file, "the file");
    }
    return digest;
  }
}
