package dev.drover.agent.images;

import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.images.download.Downloader;
import dev.drover.agent.images.download.Request;
import dev.drover.agent.images.oci.Manifest;
import dev.drover.agent.images.oci.OciConverter;
import dev.drover.agent.images.registry.RegistryClient;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.PullProgress;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Consumer;

/** One pull. Each way of doing it returns nothing if the source still has the known digest. */
record Pull(
    Importer importer,
    Downloader downloader,
    PullBlobsRequest request,
    Workspace workspace,
    Consumer<PullProgress> listener) {

  Optional<StoreBlobsResponse> fromRegistry(ImageSource.Reference reference)
      throws IOException, InterruptedException {
    if (!request.getOptions().getChecksum().isEmpty()) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "a checksum is for a URL; pin an image in a registry as REPOSITORY@sha256:DIGEST");
    }
    var registry = RegistryClient.connect(downloader, reference, request.getOptions());
    Manifest manifest = registry.resolve();
    if (isKnown(manifest.digest().text())) {
      return Optional.empty();
    }
    var allowance = new Allowance(importer.limit());
    return Optional.of(
        new OciConverter(registry, workspace, allowance, listener).convert(manifest));
  }

  Optional<StoreBlobsResponse> fromWeb(URI url) throws IOException, InterruptedException {
    String checksum = request.getOptions().getChecksum();
    if (isKnown(checksum)) {
      return Optional.empty();
    }
    Path file = workspace.newFile();
    downloader.save(
        Request.get("the file", url, importer.limit()),
        file,
        (done, total) -> report(PullProgress.Phase.DOWNLOADING, done, total));
    report(PullProgress.Phase.CONVERTING, Files.size(file), Files.size(file));
    Checksum digest = Importer.verifiedDigest(file, checksum);
    if (isKnown(digest.text())) {
      return Optional.empty();
    }
    // An archive's digest is that of its manifest, which only unpacking shows.
    return Optional.of(importer.convert(file, digest, workspace))
        .filter(image -> !isKnown(image.getSourceDigest()));
  }

  private boolean isKnown(String digest) {
    return !digest.isEmpty() && digest.equals(request.getKnownDigest());
  }

  private void report(PullProgress.Phase phase, long done, long total) {
    listener.accept(
        PullProgress.newBuilder().setPhase(phase).setDoneBytes(done).setTotalBytes(total).build());
  }
}
