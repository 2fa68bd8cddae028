package dev.drover.transport.blocks;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Sends a file, which may be changing, in passes. The first offers every block, and each later one
 * the blocks that differ from what was offered. A pass during which the file does not change leaves
 * the receiver with an exact copy.
 *
 * <p>With a {@link DiskMark}, a pass reads only the blocks that were written or discarded. Without
 * one it reads all data. Either way, what is remembered of a block is the fingerprint of the very
 * bytes that were offered, however writes race with the pass.
 */
public final class BlockSender implements Closeable {
  private static final int WINDOW = 64;
  private static final int OFFERS_AHEAD = 2;

  /** So many blocks are marked before any is read, since marking waits for reads of the mark. */
  private static final int STRIDE = 256;

  private final SparseFile file;
  private final boolean writtenPastCache;
  private final SentPrints sent;
  private final @Nullable DiskMark mark;
  private final Outflow outflow;

  /** The copies of the latest offered blocks, oldest first. */
  private final LinkedHashMap<Long, ByteString> offered = new LinkedHashMap<>();

  /** From this block on nothing was ever offered, so the receiver may have anything there. */
  private long frontier;

  private long changedBytes;

  /**
   * Makes a sender that keeps nameless files in {@code directory}.
   *
   * @param writtenPastCache whether the file's writer uses direct I/O. Then so does the sender,
   *     since Linux does not promise that such a write evicts a page that a read has cached.
   */
  public BlockSender(SparseFile file, boolean writtenPastCache, Path directory, BlockLink link)
      throws IOException {
    this.file = file;
    this.writtenPastCache = writtenPastCache;
    this.outflow = new Outflow(file, link, this::recall, WINDOW, OFFERS_AHEAD, true);
    this.sent = new SentPrints(Blocks.count(file), directory);
    try {
      this.mark = DiskMark.of(file, directory).orElse(null);
    } catch (IOException e) {
      sent.close();
      throw e;
    }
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
    changedBytes = 0;
    try (var scan =
        mark == null
            ? new BlockScan(file, writtenPastCache, sent, this::offer)
            : new BlockScan(mark.content(), true, sent, this::offer)) {
      long reached = walk(mark == null ? this::dataOrSent : mark.differences(), scan, wanted);
      scan.drain();
      moveFrontierTo(reached);
    }
    outflow.endPass();
    return changedBytes;
  }

  /** Returns whether what the file's writer overwrites takes space until the next pass. */
  public boolean hasMark() {
    return mark != null;
  }

  /** Returns how much block data has been sent, after compression. Any thread may ask. */
  public long bytesSent() {
    return outflow.bytesSent();
  }

  @Override
  public void close() throws IOException {
    try (sent) {
      if (mark != null) {
        mark.close();
      }
    }
  }

  /** Has every suspect examined while the pass is wanted, and returns how far it came. */
  private long walk(Suspects suspects, BlockScan scan, BooleanSupplier wanted) throws IOException {
    List<Span> stride = new ArrayList<>();
    long room = STRIDE;
    long at = 0;
    Span suspect = Span.emptyAt(0);
    while (at < Blocks.count(file) && wanted.getAsBoolean()) {
      if (at == suspect.end()) {
        suspect = suspects.next(at);
        at = suspect.first();
      }
      long count = Math.min(room, suspect.end() - at);
      if (count > 0) {
        boolean adjacent = !stride.isEmpty() && stride.getLast().end() == at;
        stride.add(new Span(adjacent ? stride.removeLast().first() : at, at + count));
        at += count;
        room -= count;
      }
      if (room == 0) {
        examine(stride, scan);
        stride.clear();
        room = STRIDE;
      }
    }
    examine(stride, scan);
    return at;
  }

  private void examine(List<Span> stride, BlockScan scan) throws IOException {
    if (mark != null) {
      for (Span span : stride) {
        mark.advance(span);
      }
    }
    for (Span span : stride) {
      scan.examine(span);
    }
  }

  /** Without a mark, a block is a suspect unless it is a hole and was last sent as zeros. */
  private Span dataOrSent(long from) throws IOException {
    Span data = Span.ofData(file, from);
    long discarded = sent.nextWithData(from);
    return discarded < data.first()
        ? new Span(discarded, Math.min(data.first(), discarded + STRIDE))
        : data;
  }

  private void offer(BlockScan.Change change) throws IOException {
    moveFrontierTo(change.index());
    frontier = Math.max(frontier, change.index() + 1);
    changedBytes += Blocks.BYTES;
    if (change.hash().isEmpty()) {
      outflow.offerZeros(change.index(), 1);
      return;
    }
    offered.putLast(change.index(), change.content());
    if (offered.size() > WINDOW * OFFERS_AHEAD) {
      offered.pollFirstEntry();
    }
    outflow.offer(change.index(), change.hash());
  }

  /** Beyond the frontier, a block that is not reported as changed is all zero. */
  private void moveFrontierTo(long index) throws IOException {
    if (index > frontier) {
      outflow.offerZeros(frontier, index - frontier);
      frontier = index;
    }
  }

  private void recall(List<Long> indexes, byte[] into) {
    for (int i = 0; i < indexes.size(); i++) {
      requireNonNull(offered.get(indexes.get(i))).copyTo(into, i * Blocks.BYTES);
    }
  }
}
