package dev.drover.agent.blobs;

import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DiskSpace;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Garbage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;

/** Removes files from the store, or only pretends to, and keeps the account. */
final class Sweep {

  private final boolean dryRun;
  private final Set<Path> seen = new HashSet<>();
  private final DeleteBlobsResponse.Builder result = DeleteBlobsResponse.newBuilder();

  Sweep(boolean dryRun) {
    this.dryRun = dryRun;
  }

  void keep(BlobDigest digest) {
    result.addKeptDigests(digest.toString());
  }

  void removeBlob(BlobDigest digest, Path path) throws IOException {
    remove(Garbage.Kind.BLOB, digest.toString(), path);
  }

  void removeLeftover(Path path) throws IOException {
    remove(Garbage.Kind.DOWNLOAD, path.toString(), path);
  }

  DeleteBlobsResponse result() {
    return result.build();
  }

  private void remove(Garbage.Kind kind, String name, Path path) throws IOException {
    if (Files.exists(path, LinkOption.NOFOLLOW_LINKS) && seen.add(path)) {
      result.addGarbage(
          Garbage.newBuilder().setKind(kind).setName(name).setSizeBytes(DiskSpace.takenBy(path)));
      if (!dryRun) {
        DurableFiles.deleteTree(path);
      }
    }
  }
}
