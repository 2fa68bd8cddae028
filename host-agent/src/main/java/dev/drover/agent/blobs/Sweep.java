package dev.drover.agent.blobs;

import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.Garbage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;

/** Removes files from the store, or only pretends to, and keeps the account. */
final class Sweep {
  private static final int GRAIN_BYTES = 256 * 1024;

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
          Garbage.newBuilder().setKind(kind).setName(name).setSizeBytes(spaceOf(path)));
      if (!dryRun) {
        DurableFiles.deleteTree(path);
      }
    }
  }

  /** Returns roughly the space that a file or directory takes. Holes take none. */
  private static long spaceOf(Path path) throws IOException {
    long bytes = 0;
    if (Files.isDirectory(path, LinkOption.NOFOLLOW_LINKS)) {
      for (Path child : DurableFiles.list(path)) {
        bytes += spaceOf(child);
      }
    } else if (Files.isRegularFile(path, LinkOption.NOFOLLOW_LINKS)) {
      try (SparseFile file = SparseFile.openForReading(path)) {
        for (long at = file.nextData(0); at < file.size(); at = file.nextData(at + GRAIN_BYTES)) {
          bytes += Math.min(GRAIN_BYTES, file.size() - at);
        }
      }
    }
    return bytes;
  }
}
