package dev.drover.transport.blocks;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockData;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockOffer;
import dev.drover.agent.v1.PassEnd;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;

/**
 * Sends a file, which may be changing, in passes. The first offers every block, and each later one
 * the blocks that differ from what was offered. A pass during which the file does not change leaves
 * the receiver with an exact copy.
 *
 * <p>A block is read once, and hashed and sent from that one copy. So what is remembered is the
 * hash of what the receiver really has, however writes race with the pass.
 */
public final class BlockSender implements Closeable {
  private static final int WINDOW = 64;

  private final SparseFile file;
  private final SentHashes sent;
  private final BlockLink link;
  private final byte[][] buffers = new byte[WINDOW][Blocks.BYTES];
  private final Map<Long, byte[]> offered = new HashMap<>();
  private final BlockOffer.Builder offer = BlockOffer.newBuilder();
  private final AtomicLong bytesSent = new AtomicLong();
  private boolean firstPass = true;

  public BlockSender(SparseFile file, Path scratchDirectory, BlockLink link) throws IOException {
    this.file = file;
    this.sent = new SentHashes(Blocks.count(file), scratchDirectory);
    this.link = link;
  }

  /**
   * Runs one pass, and returns once the receiver has it on stable storage.
   *
   * @return how many bytes of the file had changed since the pass before
   */
  @CanIgnoreReturnValue
  public long pass() throws IOException {
    return pass(() -> true);
  }

  /** Runs a pass that ends early once {@code wanted} is false. A later pass makes up for that. */
  @CanIgnoreReturnValue
  public long pass(BooleanSupplier wanted) throws IOException {
    long changed = 0;
    long index = 0;
    while (index < Blocks.count(file) && wanted.getAsBoolean()) {
      long next = Math.min(Blocks.nextWithData(file, index), sent.nextWithData(index));
      if (next > index) {
        if (firstPass) {
          offerZeros(index, next - index);
        }
        index = next;
      } else if (examine(index++)) {
        changed += Blocks.BYTES;
      }
      if (offer.getBlocksCount() + offer.getZerosCount() >= WINDOW) {
        exchange();
      }
    }
    exchange();
    link.send(BlockMessage.newBuilder().setEnd(PassEnd.getDefaultInstance()).build());
    link.awaitReply();
    firstPass &= index < Blocks.count(file);
    return changed;
  }

  /** Returns how much block data has been sent, after compression. Any thread may ask. */
  public long bytesSent() {
    return bytesSent.get();
  }

  @Override
  public void close() throws IOException {
    sent.close();
  }

  private boolean examine(long index) throws IOException {
    byte[] buffer = buffers[offered.size()];
    ByteString hash = Blocks.read(file, index, buffer);
    boolean changed = sent.update(index, hash);
    if (hash.isEmpty() && (changed || firstPass)) {
      offerZeros(index, 1);
    } else if (changed) {
      offer.addBlocksBuilder().setIndex(index).setSha256(hash);
      offered.put(index, buffer);
    }
    return changed;
  }

  private void offerZeros(long first, long count) {
    int last = offer.getZerosCount() - 1;
    if (last >= 0 && offer.getZeros(last).getFirst() + offer.getZeros(last).getCount() == first) {
      offer.getZerosBuilder(last).setCount(offer.getZeros(last).getCount() + count);
    } else {
      offer.addZerosBuilder().setFirst(first).setCount(count);
    }
  }

  private void exchange() {
    if (offer.getBlocksCount() + offer.getZerosCount() == 0) {
      return;
    }
    link.send(BlockMessage.newBuilder().setOffer(offer).build());
    for (long index : link.awaitReply().getWantedList()) {
      byte[] block = offered.remove(index);
      if (block == null) {
        throw new DroverException(
            ErrorReason.INVALID_REQUEST, "block " + index + " was not offered");
      }
      ByteString zstd = Compression.compress(block, Blocks.length(file, index));
      link.send(
          BlockMessage.newBuilder()
              .setData(BlockData.newBuilder().setIndex(index).setZstd(zstd))
              .build());
      bytesSent.addAndGet(zstd.size());
    }
    offer.clear();
    offered.clear();
  }
}
