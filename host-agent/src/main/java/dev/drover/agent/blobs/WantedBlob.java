package dev.drover.agent.blobs;

import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotFile;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Stream;

/**
 * A file that a host is to have.
 *
 * @param dataBytes how much of it is data; for an image's file, its size stands in for that
 * @param title what an error calls it
 */
record WantedBlob(BlobDigest digest, long sizeBytes, long dataBytes, String title) {
  /** Returns the request's files, each content once. */
  static List<WantedBlob> allOf(FetchBlobsRequest request) {
    Set<BlobDigest> seen = new HashSet<>();
    return Stream.concat(
            request.getSnapshotFilesList().stream().map(WantedBlob::of),
            request.getImageFilesList().stream().map(WantedBlob::of))
        .filter(blob -> seen.add(blob.digest()))
        .toList();
  }

  private static WantedBlob of(SnapshotFile file) {
    return new WantedBlob(
        BlobDigest.parse(file.getDigest()),
        file.getSizeBytes(),
        file.getDataBytes(),
        "the snapshot's " + file.getName());
  }

  private static WantedBlob of(ImageFile file) {
    return new WantedBlob(
        BlobDigest.parse(file.getDigest()),
        file.getSizeBytes(),
        file.getSizeBytes(),
        "the image's " + file.getRole().name().toLowerCase(Locale.ROOT));
  }
}
