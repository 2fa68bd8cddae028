package dev.drover.control.scheduling;

import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotFile;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * The data that must land on a VM's host.
 *
 * @param image the bytes of each of its image's blobs, by digest
 * @param snapshot the same for the snapshot that it goes on from
 * @param diskBytes the data that its own disks begin with
 */
record Cargo(Map<String, Long> image, Map<String, Long> snapshot, long diskBytes) {
  static final Cargo NONE = new Cargo(Map.of(), Map.of(), 0);

  /** The catalogue does not know the holes of an image's disk, which may be nearly all of it. */
  private static final long MOST_ASSUMED_DISK_DATA = 1L << 30;

  Cargo withImage(List<ImageFile> files) {
    Map<String, Long> blobs = new HashMap<>();
    long disk = 0;
    for (ImageFile file : files) {
      long bytes = file.getSizeBytes();
      if (file.getRole() == ImageFile.Role.DISK) {
        bytes = Math.min(bytes, MOST_ASSUMED_DISK_DATA);
        disk += bytes;
      }
      blobs.put(file.getDigest(), bytes);
    }
    return new Cargo(blobs, snapshot, snapshot.isEmpty() ? disk : diskBytes);
  }

  Cargo withSnapshot(List<SnapshotFile> files) {
    Map<String, Long> blobs = new HashMap<>();
    long disks = 0;
    for (SnapshotFile file : files) {
      blobs.put(file.getDigest(), file.getDataBytes());
      disks += file.getRole() == SnapshotFile.Role.DISK ? file.getDataBytes() : 0;
    }
    return files.isEmpty() ? this : new Cargo(image, blobs, disks);
  }

  long bytesToLand(String hostId, BlobHolders holders) {
    long bytes = diskBytes;
    for (Map<String, Long> blobs : List.of(image, snapshot)) {
      for (Map.Entry<String, Long> blob : blobs.entrySet()) {
        bytes += holders.of(blob.getKey()).contains(hostId) ? 0 : blob.getValue();
      }
    }
    return bytes;
  }

  long imageBytesOn(String hostId, BlobHolders holders) {
    long bytes = 0;
    for (Map.Entry<String, Long> blob : image.entrySet()) {
      bytes += holders.of(blob.getKey()).contains(hostId) ? blob.getValue() : 0;
    }
    return bytes;
  }

  boolean isSnapshotOn(String hostId, BlobHolders holders) {
    return !snapshot.isEmpty()
        && snapshot.keySet().stream().allMatch(digest -> holders.of(digest).contains(hostId));
  }

  /** Returns the digest of the largest blob of the snapshot, and that of the image. */
  Stream<String> largestBlobs() {
    return Stream.of(snapshot, image)
        .flatMap(blobs -> blobs.entrySet().stream().max(Map.Entry.comparingByValue()).stream())
        .map(Map.Entry::getKey);
  }
}
