package dev.drover.transport.blocks;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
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
  private static final int OFFERS_AHEAD = 2;

  private final SparseFile file;
  private final SentHashes sent;
  private final Outflow outflow;

  /** The copies of the latest offered blocks, oldest first. */
  private final LinkedHashMap<Long, byte[]> offered = new LinkedHashMap<>();

  private byte[] buffer = new byte[Blocks.BYTES];
  private boolean firstPass = true;

  public BlockSender(SparseFile file, Path scratchDirectory, BlockLink link) throws IOException {
    this.file = file;
    this.sent = new SentHashes(Blocks.count(file), scratchDirectory);
    this.outflow = new Outflow(file, link, this::recall, WINDOW, OFFERS_AHEAD);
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
          outflow.offerZeros(index, next - index);
        }
        index = next;
      } else if (examine(index++)) {
        changed += Blocks.BYTES;
      }
    }
    outflow.endPass();
    firstPass &= index < Blocks.count(file);
    return changed;
  }

  /** Returns how much block data has been sent, after compression. Any thread may ask. */
  public long bytesSent() {
    return outflow.bytesSent();
  }

  @Override
  public void close() throws IOException {
    sent.close();
  }

  private boolean examine(long index) throws IOException {
    ByteString hash = Blocks.read(file, index, buffer);
    boolean changed = sent.update(index, hash);
    if (hash.isEmpty() && (changed || firstPass)) {
      outflow.offerZeros(index, 1);
    } else if (changed) {
      offered.putLast(index, buffer);
      buffer =
          offered.size() > WINDOW * OFFERS_AHEAD
              ? offered.pollFirstEntry().getValue()
              : new byte[Blocks.BYTES];
      outflow.offer(index, hash);
    }
    return changed;
  }

  private void recall(List<Long> indexes, byte[] into) {
    for (int i = 0; i < indexes.size(); i++) {
      byte[] block = requireNonNull(offered.get(indexes.get(i)));
      System.arraycopy(block, 0, into, i * Blocks.BYTES, Blocks.BYTES);
    }
  }
}
