package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Says where on a host a block with a given hash is. It is made from the manifests when a transfer
 * needs it, extended for new blobs, and made again after a deletion. Nothing of it is stored, so no
 * crash can damage it. An answer is only a hint: whoever reads the block checks its hash.
 */
public final class BlockIndex {
  private static final Logger log = LoggerFactory.getLogger(BlockIndex.class);
  private static final int INDEX_BITS = 40;

  record Place(BlobDigest blob, long index) {}

  private final BlobShelf shelf;
  private final List<BlobDigest> numbered = new ArrayList<>();
  private final Set<BlobDigest> indexed = new HashSet<>();
  private BlockTable table;

  public BlockIndex(BlobShelf shelf) {
    this.shelf = shelf;
    this.table = new BlockTable(shelf.scratch());
  }

  BlobShelf shelf() {
    return shelf;
  }

  /** Brings the index up to date, and returns the host's blobs, the newest first. */
  synchronized List<BlobDigest> refresh() throws IOException {
    List<BlobDigest> blobs = shelf.blobs();
    // A block has one place, so a deleted blob may have hidden those that others have too.
    if (!new HashSet<>(blobs).containsAll(indexed)) {
      table.close();
      table = new BlockTable(shelf.scratch());
      numbered.clear();
      indexed.clear();
    }
    for (BlobDigest blob : blobs.reversed()) {
      if (!indexed.contains(blob)) {
        add(blob);
      }
    }
    return blobs;
  }

  synchronized @Nullable Place find(ByteString hash) {
    long place = table.get(keyOf(hash));
    return place == BlockTable.ABSENT
        ? null
        : new Place(numbered.get((int) (place >> INDEX_BITS)), place % (1L << INDEX_BITS));
  }

  private void add(BlobDigest blob) {
    try (Manifest manifest = shelf.manifest(blob)) {
      long number = numbered.size();
      numbered.add(blob);
      for (var entry = manifest.from(0); entry != null; entry = manifest.from(entry.index() + 1)) {
        table.put(keyOf(entry.hash()), (number << INDEX_BITS) + entry.index());
      }
      indexed.add(blob);
    } catch (IOException e) {
      log.debug("{} is left out of the index until the next transfer", blob, e);
    } catch (DroverException e) {
      log.warn("Transfers will not draw on {}: {}", blob, e.getMessage());
      indexed.add(blob);
    }
  }

  private static long keyOf(ByteString hash) {
    return hash.asReadOnlyByteBuffer().getLong();
  }
}
