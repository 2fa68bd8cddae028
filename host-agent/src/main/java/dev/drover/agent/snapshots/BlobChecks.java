package dev.drover.agent.snapshots;

import dev.drover.agent.blobs.BlobStore;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.attribute.FileTime;
import java.util.LinkedHashMap;
import java.util.SequencedMap;

/**
 * Finds blobs that were damaged after they were stored. It remembers those that it has found whole,
 * so that many clones of one snapshot need not each read all of it.
 */
public final class BlobChecks {
  private static final int MAX_REMEMBERED = 4096;

  private final BlobStore store;

  /** When each was last written, as of its check; the oldest check first. */
  private final SequencedMap<BlobDigest, FileTime> whole = new LinkedHashMap<>();

  public BlobChecks(BlobStore store) {
    this.store = store;
  }

  /** Reads all of a blob, and refuses it unless it matches its digest. */
  void check(String name, BlobDigest digest) throws IOException {
    if (!store.isWhole(digest)) {
      forget(digest);
      throw new DroverException(
          ErrorReason.DATA_CORRUPT,
          "this host's copy of the snapshot's %s does not match its digest; try again to fetch it from another host, or import the snapshot again"
              .formatted(name));
    }
    remember(digest);
  }

  /** Checks a blob, unless it was whole before and has not been written since. */
  void checkIfUnknown(String name, BlobDigest digest) throws IOException {
    if (!isKnown(digest)) {
      check(name, digest);
    }
  }

  /** Notes that a blob has just been found to match its digest. */
  synchronized void remember(BlobDigest digest) throws IOException {
    whole.putLast(digest, Files.getLastModifiedTime(store.path(digest)));
    if (whole.size() > MAX_REMEMBERED) {
      whole.pollFirstEntry();
    }
  }

  private synchronized void forget(BlobDigest digest) {
    whole.remove(digest);
  }

  private synchronized boolean isKnown(BlobDigest digest) throws IOException {
    return Files.getLastModifiedTime(store.path(digest)).equals(whole.get(digest));
  }
}
