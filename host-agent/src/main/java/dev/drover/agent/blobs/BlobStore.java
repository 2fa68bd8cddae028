package dev.drover.agent.blobs;

import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.agent.v1.BlobInventory;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * Immutable files, each named for its digest. A blob appears by rename, once it is whole and
 * synced. What a broken transfer leaves is kept aside, for the next one to go on from.
 *
 * <p>Pinning, admitting and deleting all hold this object's monitor. So whoever pins a blob and
 * then finds it there has it until the pin is closed.
 */
public final class BlobStore {
  private static final DataSize RESERVE = new DataSize(64 << 20);

  private final DataSize reserve;
  private final Path whole;
  private final Path partial;
  private final Path uploads;
  private final LayerNotes layers;
  private final Manifests manifests;
  private final List<Runnable> listeners = new CopyOnWriteArrayList<>();
  private final Set<Pin> pins = new HashSet<>();
  private final Set<BlobDigest> damaged = new HashSet<>();

  /** Keeps a blob, or a scratch directory, from being deleted. Closing it twice is harmless. */
  final class Pin implements AutoCloseable {
    private final Path path;

    private Pin(Path path) {
      this.path = path;
    }

    Path path() {
      return path;
    }

    @Override
    public void close() {
      synchronized (BlobStore.this) {
        pins.remove(this);
      }
    }
  }

  public BlobStore(Path directory) throws IOException {
    this(directory, RESERVE);
  }

  /** No save, import or transfer takes the disk's last {@code reserve}. */
  public BlobStore(Path directory, DataSize reserve) throws IOException {
    this.reserve = reserve;
    whole = directory.resolve("whole");
    partial = directory.resolve("partial");
    uploads = directory.resolve("uploads");
    DurableFiles.deleteTree(uploads);
    for (Path part : List.of(whole, partial, uploads)) {
      DurableFiles.createDirectories(part);
    }
    layers = new LayerNotes(directory.resolve("layers"));
    manifests = new Manifests(this, directory.resolve("manifests"));
  }

  /** Calls {@code listener}, which must not block, after each change of the inventory. */
  public void onChange(Runnable listener) {
    listeners.add(listener);
  }

  public synchronized BlobInventory inventory() throws IOException {
    BlobInventory.Builder inventory = BlobInventory.newBuilder();
    for (Path blob : DurableFiles.list(whole)) {
      String name = String.valueOf(blob.getFileName());
      if (BlobDigest.isHex(name)) {
        inventory.addDigests(new BlobDigest(name).toString());
      }
    }
    return inventory.build();
  }

  /** Returns where a blob is, if the store has it. The file must not be written. */
  public Path path(BlobDigest digest) {
    return whole.resolve(digest.hex());
  }

  /**
   * Reads all of a pinned blob, and returns whether it is there and matches its digest. The next
   * claim fetches a damaged one again. Its file stays until then, since it may be the only one.
   */
  public boolean isWhole(BlobDigest digest) throws IOException {
    if (!has(digest)) {
      return false;
    }
    try (SparseFile file = SparseFile.openForReading(path(digest))) {
      if (BlobDigest.of(file).equals(digest)) {
        return true;
      }
    }
    synchronized (this) {
      damaged.add(digest);
    }
    return false;
  }

  /**
   * Fails, as a write to a full disk does, unless {@code bytes} more leave the reserve free.
   * Running guests write to this disk too.
   *
   * @param what names those bytes in the failure
   */
  public void requireRoom(long bytes, String what) throws IOException {
    if (bytes > Files.getFileStore(whole).getUsableSpace() - reserve.bytes()) {
      throw new IOException(
          "the host's disk is too full for %s, as %s stays free for its guests; make room, such as with `drover gc`"
              .formatted(what, reserve));
    }
  }

  synchronized boolean has(BlobDigest digest) {
    return Files.exists(path(digest)) && !damaged.contains(digest);
  }

  Path partialPath(BlobDigest digest) {
    return partial.resolve(digest.hex());
  }

  /** Returns the directory for files that no later agent needs. */
  Path scratch() {
    return uploads;
  }

  Manifests manifests() {
    return manifests;
  }

  LayerNotes layers() {
    return layers;
  }

  /** Pins a blob, which need not be here yet, and what a transfer has of it. */
  Pin pin(BlobDigest digest) {
    return pin(path(digest));
  }

  /** Makes a scratch directory, which is a leftover once its pin is closed. */
  synchronized Pin newScratchDirectory() throws IOException {
    return pin(Files.createTempDirectory(uploads, "work"));
  }

  /** Moves files and the manifests that the caller has made into the store: all of them or none. */
  void admit(
      Map<BlobDigest, Path> files,
      Map<BlobDigest, Path> drafts,
      Collection<ConvertedLayer> converted)
      throws IOException {
    for (Path file : files.values()) {
      DurableFiles.sync(file);
    }
    moveIn(files, drafts, converted);
    listeners.forEach(Runnable::run);
  }

  /** Removes what the request names, except for what is pinned. */
  DeleteBlobsResponse delete(DeleteBlobsRequest request) throws IOException {
    try {
      return sweep(request);
    } finally {
      listeners.forEach(Runnable::run);
    }
  }

  private synchronized Pin pin(Path path) {
    var pin = new Pin(path);
    pins.add(pin);
    return pin;
  }

  private boolean isPinned(Path path) {
    return pins.stream().anyMatch(pin -> pin.path.equals(path));
  }

  private synchronized void moveIn(
      Map<BlobDigest, Path> files,
      Map<BlobDigest, Path> drafts,
      Collection<ConvertedLayer> converted)
      throws IOException {
    List<BlobDigest> added =
        files.keySet().stream().filter(digest -> Files.notExists(path(digest))).toList();
    try {
      for (ConvertedLayer layer : converted) {
        layers.write(layer);
      }
      for (Map.Entry<BlobDigest, Path> draft : drafts.entrySet()) {
        manifests.put(draft.getKey(), draft.getValue());
      }
      // A blob that is here already is replaced, which mends a damaged one.
      for (Map.Entry<BlobDigest, Path> file : files.entrySet()) {
        Files.move(file.getValue(), path(file.getKey()), StandardCopyOption.ATOMIC_MOVE);
        damaged.remove(file.getKey());
      }
      DurableFiles.sync(whole);
    } catch (IOException e) {
      for (BlobDigest digest : added) {
        Files.deleteIfExists(path(digest));
      }
      layers.retain(this::has);
      manifests.tidy();
      throw e;
    }
  }

  private synchronized DeleteBlobsResponse sweep(DeleteBlobsRequest request) throws IOException {
    var sweep = new Sweep(request.getDryRun());
    for (BlobDigest digest :
        request.getDigestsList().stream().distinct().map(BlobDigest::parse).toList()) {
      if (isPinned(path(digest))) {
        sweep.keep(digest);
      } else {
        sweep.removeBlob(digest, path(digest));
        sweep.removeLeftover(partialPath(digest));
      }
    }
    if (request.getLeftovers()) {
      for (Path file : DurableFiles.list(partial)) {
        if (!isPinned(whole.resolve(partial.relativize(file)))) {
          sweep.removeLeftover(file);
        }
      }
      for (Path directory : DurableFiles.list(uploads)) {
        if (!isPinned(directory)) {
          sweep.removeLeftover(directory);
        }
      }
    }
    if (!request.getDryRun()) {
      layers.retain(this::has);
      manifests.tidy();
    }
    return sweep.result();
  }
}
