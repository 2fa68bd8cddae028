package dev.drover.agent.blobs;

import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.BlobShelf;
import dev.drover.transport.blocks.Manifest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The manifest of each blob. One that is missing or damaged is made again when it is needed. */
final class Manifests implements BlobShelf {
  private final BlobStore store;
  private final Path directory;

  Manifests(BlobStore store, Path directory) throws IOException {
    this.store = store;
    this.directory = directory;
    DurableFiles.createDirectories(directory);
  }

  @Override
  public List<BlobDigest> blobs() throws IOException {
    Map<BlobDigest, Long> written = new HashMap<>();
    for (String name : store.inventory().getDigestsList()) {
      BlobDigest digest = BlobDigest.parse(name);
      written.put(digest, path(digest).toFile().lastModified());
    }
    return written.entrySet().stream()
        .sorted(Map.Entry.<BlobDigest, Long>comparingByValue().reversed())
        .map(Map.Entry::getKey)
        .toList();
  }

  @Override
  public Path path(BlobDigest digest) {
    return store.path(digest);
  }

  @Override
  public Manifest manifest(BlobDigest digest) throws IOException {
    if (!Manifest.describes(manifestPath(digest), digest)) {
      try (var staging = new Staging(store);
          SparseFile blob = SparseFile.openForReading(staging.hold(digest))) {
        Path draft = staging.newFile();
        if (!Manifest.write(blob, draft).equals(digest)) {
          throw new DroverException(ErrorReason.DATA_CORRUPT, digest + " is damaged");
        }
        put(digest, draft);
      }
    }
    return new Manifest(manifestPath(digest));
  }

  @Override
  public Path scratch() {
    return directory;
  }

  Path manifestPath(BlobDigest digest) {
    return directory.resolve(digest.hex());
  }

  void put(BlobDigest digest, Path draft) throws IOException {
    Files.move(draft, manifestPath(digest), StandardCopyOption.ATOMIC_MOVE);
  }

  /** Deletes all but the manifests of the blobs that are there. */
  void tidy() throws IOException {
    for (Path file : DurableFiles.list(directory)) {
      String name = String.valueOf(file.getFileName());
      if (!BlobDigest.isHex(name) || !store.has(new BlobDigest(name))) {
        Files.deleteIfExists(file);
      }
    }
  }
}
