package dev.drover.transport.blocks;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;

/**
 * Sends a blob in one pass. Its offers come from the manifest, so it reads only the blocks that are
 * wanted, and hashes nothing: the receiver catches a block that has rotted.
 */
public final class BlobSender {
  /** One less than the limit, since the last answered offer's blocks may not all have gone. */
  private static final int OFFERS_AHEAD = Blocks.MAX_OFFERS_AHEAD - 1;

  private BlobSender() {}

  public static void send(SparseFile blob, Manifest manifest, boolean shortHashes, BlockLink link)
      throws IOException {
    if (blob.size() != manifest.size()) {
      throw new DroverException(ErrorReason.DATA_CORRUPT, "the blob has changed its size");
    }
    var runs = new BlockRuns(blob);
    var outflow = new Outflow(blob, link, runs::read, Blocks.MAX_WINDOW, OFFERS_AHEAD, false);
    outflow.announce(manifest.dataBytes());
    int hashBytes = shortHashes ? Blocks.SHORT_HASH_BYTES : Blocks.HASH_BYTES;
    long next = 0;
    for (var entry = manifest.from(next); entry != null; entry = manifest.from(next)) {
      if (entry.index() > next) {
        outflow.offerZeros(next, entry.index() - next);
      }
      outflow.offer(entry.index(), entry.hash().substring(0, hashBytes));
      next = entry.index() + 1;
    }
    if (next < Blocks.count(blob)) {
      outflow.offerZeros(next, Blocks.count(blob) - next);
    }
    outflow.endPass();
  }
}
