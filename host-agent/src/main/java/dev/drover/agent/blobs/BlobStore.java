package dev.drover.agent.blobs;

import dev.drover.agent.v1.BlobInventory;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * Immutable files, each named for its digest. A blob appears by rename, once it is whole and
 * synced. What a broken transfer leaves is kept aside, for the next one to go on from.
 */
public final class BlobStore {
  private final Path whole;
  private final Path partial;
  private final Path uploads;
  private final List<Runnable> listeners = new CopyOnWriteArrayList<>();

  public BlobStore(Path directory) throws IOException {
    whole = directory.resolve("whole");
    partial = directory.resolve("partial");
    uploads = directory.resolve("uploads");
    DurableFiles.deleteTree(uploads);
    for (Path part : List.of(whole, partial, uploads)) {
      DurableFiles.createDirectories(part);
    }
  }

  /** Calls {@code listener}, which must not block, after each change of the inventory. */
  public void onChange(Runnable listener) {
    listeners.add(listener);
  }

  public BlobInventory inventory() throws IOException {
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

  boolean has(BlobDigest digest) {
    return Files.exists(path(digest));
  }

  Path partialPath(BlobDigest digest) {
    return partial.resolve(digest.hex());
  }

  /** Returns a directory for files that no later agent needs. */
  Path scratch() {
    return uploads;
  }

  /** Moves a file, whose digest the caller has computed, into the store. */
  void admit(Path file, BlobDigest digest) throws IOException {
    DurableFiles.publish(file, path(digest));
    listeners.forEach(Runnable::run);
  }

  void delete(BlobDigest digest) throws IOException {
    Files.deleteIfExists(path(digest));
    Files.deleteIfExists(partialPath(digest));
    listeners.forEach(Runnable::run);
  }
}
