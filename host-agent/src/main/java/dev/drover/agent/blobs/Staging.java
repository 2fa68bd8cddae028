package dev.drover.agent.blobs;

import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.Manifest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ImageFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * The files of one call, beside the store. Closing it removes whatever was not committed, and
 * unpins the blobs that it counted on.
 */
public final class Staging implements Workspace, Closeable {
  private final BlobStore store;
  private final BlobStore.Pin directory;
  private final List<BlobStore.Pin> pins = new ArrayList<>();
  private final Map<BlobDigest, Path> kept = new HashMap<>();
  private final Map<BlobDigest, Path> manifests = new HashMap<>();
  private final Map<String, ConvertedLayer> converted = new HashMap<>();

  public Staging(BlobStore store) throws IOException {
    this.store = store;
    this.directory = store.newScratchDirectory();
  }

  public Path directory() {
    return directory.path();
  }

  @Override
  public Path newFile() throws IOException {
    return Files.createTempFile(directory(), "", "");
  }

  @Override
  public ImageFile keep(ImageFile.Role role, Path file) throws IOException {
    BlobDigest digest = keep(file);
    return ImageFile.newBuilder()
        .setRole(role)
        .setSizeBytes(Files.size(file))
        .setDigest(digest.toString())
        .build();
  }

  /** Makes a finished file ready to be committed, and returns its digest. */
  public BlobDigest keep(Path file) throws IOException {
    Path manifest = newFile();
    BlobDigest digest;
    try (SparseFile content = SparseFile.openForReading(file)) {
      digest = Manifest.write(content, manifest);
    }
    pins.add(store.pin(digest));
    manifests.put(digest, manifest);
    kept.put(digest, file);
    return digest;
  }

  /** Returns how much of a kept or held file is in blocks that are not all zero. */
  public long dataBytes(BlobDigest digest) throws IOException {
    Path draft = manifests.get(digest);
    try (Manifest manifest =
        draft == null ? store.manifests().manifest(digest) : new Manifest(draft)) {
      return manifest.dataBytes();
    }
  }

  /** Keeps a blob from being deleted, and returns where it is if the store has it. */
  public Path hold(BlobDigest digest) {
    pins.add(store.pin(digest));
    return store.path(digest);
  }

  public BlobStore store() {
    return store;
  }

  @Override
  public Path pathOf(ImageFile file) {
    BlobDigest digest = BlobDigest.parse(file.getDigest());
    return kept.getOrDefault(digest, store.path(digest));
  }

  @Override
  public Optional<ConvertedLayer> recall(Checksum sourceDigest) throws IOException {
    if (converted.containsKey(sourceDigest.text())) {
      return Optional.of(converted.get(sourceDigest.text()));
    }
    Optional<ConvertedLayer> layer = store.layers().read(sourceDigest);
    if (layer.isEmpty()) {
      return layer;
    }
    BlobDigest blob = LayerNotes.blobOf(layer.get());
    pins.add(store.pin(blob));
    return store.isWhole(blob) ? layer : Optional.empty();
  }

  @Override
  public void remember(ConvertedLayer layer) {
    converted.put(layer.getFile().getSourceDigest(), layer);
  }

  /** Puts the files of an image into the store, all or none. */
  void commit(List<ImageFile> image) throws IOException {
    commit(
        image.stream().map(file -> BlobDigest.parse(file.getDigest())).collect(Collectors.toSet()));
  }

  /** Puts these of the kept files into the store, all or none. */
  public void commit(Set<BlobDigest> wanted) throws IOException {
    kept.keySet().retainAll(wanted);
    converted.values().removeIf(layer -> !wanted.contains(LayerNotes.blobOf(layer)));
    manifests.keySet().retainAll(wanted);
    store.admit(kept, manifests, converted.values());
    manifests.clear();
  }

  @Override
  public void close() throws IOException {
    try (directory) {
      pins.forEach(BlobStore.Pin::close);
      DurableFiles.deleteTree(directory());
    }
  }
}
