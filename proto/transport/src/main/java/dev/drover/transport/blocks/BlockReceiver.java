package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockData;
import dev.drover.agent.v1.BlockHash;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockOffer;
import dev.drover.agent.v1.BlockRange;
import dev.drover.agent.v1.BlockReply;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * Makes a file equal to a {@link BlockSender}'s. It asks only for blocks that the file does not
 * already hold, so a file that starts as a broken transfer's remains, or as a copy of a base image,
 * costs only the difference. No block is written before it matches the hash that was offered.
 */
public final class BlockReceiver {
  private final SparseFile file;
  private final Map<Long, ByteString> wanted = new HashMap<>();
  private final byte[] buffer = new byte[Blocks.BYTES];
  private boolean atEndOfPass;

  public BlockReceiver(SparseFile file) {
    this.file = file;
  }

  /** Applies one message, and returns the reply if the sender waits for one. */
  public Optional<BlockReply> accept(BlockMessage message) throws IOException {
    atEndOfPass = false;
    if (message.hasData()) {
      store(message.getData());
      return Optional.empty();
    }
    if (!wanted.isEmpty()) {
      throw invalid(wanted.size() + " wanted blocks were not sent");
    }
    if (message.hasEnd()) {
      file.sync();
      atEndOfPass = true;
      return Optional.of(BlockReply.getDefaultInstance());
    }
    return Optional.of(answer(message.getOffer()));
  }

  /** Returns whether the last message ended a pass, which is then on stable storage. */
  public boolean atEndOfPass() {
    return atEndOfPass;
  }

  private BlockReply answer(BlockOffer offer) throws IOException {
    if (offer.getBlocksCount() > Blocks.MAX_WINDOW) {
      throw invalid("an offer has more than " + Blocks.MAX_WINDOW + " blocks");
    }
    for (BlockRange zeros : offer.getZerosList()) {
      checkRange(zeros.getFirst(), zeros.getCount());
      long offset = zeros.getFirst() * Blocks.BYTES;
      file.zero(offset, Math.min(zeros.getCount() * Blocks.BYTES, file.size() - offset));
    }
    BlockReply.Builder reply = BlockReply.newBuilder();
    for (BlockHash block : offer.getBlocksList()) {
      checkRange(block.getIndex(), 1);
      if (!Blocks.read(file, block.getIndex(), buffer).equals(block.getSha256())) {
        wanted.put(block.getIndex(), block.getSha256());
        reply.addWanted(block.getIndex());
      }
    }
    return reply.build();
  }

  private void store(BlockData block) throws IOException {
    ByteString hash = wanted.remove(block.getIndex());
    if (hash == null) {
      throw invalid("block " + block.getIndex() + " was not asked for");
    }
    int length = Compression.decompress(block.getZstd(), buffer);
    if (length != Blocks.length(file, block.getIndex())
        || !Blocks.hash(buffer, length).equals(hash)) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT, "block " + block.getIndex() + " does not match its hash");
    }
    file.write(block.getIndex() * Blocks.BYTES, buffer, length);
  }

  private void checkRange(long first, long count) {
    if (first < 0 || count < 1 || count > Blocks.count(file) - first) {
      throw invalid("an offer reaches past the end of the file");
    }
  }

  private static DroverException invalid(String problem) {
    return new DroverException(ErrorReason.INVALID_REQUEST, "bad block transfer: " + problem);
  }
}
