package dev.drover.transport.blocks;

import dev.drover.agent.v1.BlockHash;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockReply;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.util.Optional;

/**
 * Makes a file equal to a {@link BlockSender}'s. It asks only for blocks that the file does not
 * already hold, so a file that starts as a copy of a base image costs only the difference. No block
 * is written before it matches the hash that was offered.
 */
public final class BlockReceiver {
  private final Inflow inflow;

  public BlockReceiver(SparseFile file) {
    inflow = new Inflow(file, false, new Inflow.Supply() {});
  }

  /**
   * Applies one message, and returns the reply if the sender waits for one. A damaged block is
   * reported by the end of its pass.
   */
  public Optional<BlockReply> accept(BlockMessage message) throws IOException {
    for (BlockHash block : message.getOffer().getBlocksList()) {
      // No digest checks such a file as a whole.
      if (block.getSha256().size() == Blocks.SHORT_HASH_BYTES) {
        throw Blocks.invalid("a disk was offered with short hashes");
      }
    }
    return inflow.accept(message).map(BlockReply.Builder::build);
  }

  /** Returns whether the last message ended a pass, which is then on stable storage. */
  public boolean atEndOfPass() {
    return inflow.atEndOfPass();
  }
}
