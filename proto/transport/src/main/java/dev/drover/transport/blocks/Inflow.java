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
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.IntStream;

/**
 * The receiver's half of the protocol. It answers offers, unpacks and hashes batches in parallel,
 * and writes a block only once it matches the hash that was offered.
 */
final class Inflow {
  private static final int MAX_UNSETTLED = Blocks.MAX_OFFERS_AHEAD * Blocks.MAX_WINDOW;

  /** What a receiver has beside its file. By default, nothing. */
  interface Supply {
    /** Tries to get a block that the file lacks without the sender, or prepares to patch one. */
    default void seek(OfferedBlock block, BlockReply.Builder reply) throws IOException {}

    /** Hears of a block that the file already held, and the hash by which it was offered. */
    default void kept(OfferedBlock block, ByteString offered) throws IOException {}

    /** Reads a block's base into the start of {@code into}, and returns whether it could. */
    default boolean readBase(OfferedBlock block, byte[] into) {
      return false;
    }

    /** Hears of each block, in the order of the offers, once none before it is still wanted. */
    default void settle(OfferedBlock block) throws IOException {}
  }

  private record Batch(List<OfferedBlock> blocks, List<Integer> kept, List<ByteString> hashes) {}

  private final SparseFile file;
  private final Supply supply;
  private final BlockRuns runs;
  private final WriteBack writeBack;
  private final Pipeline<Batch> batches = new Pipeline<>(this::store);
  private final Queue<byte[]> spareBuffers = new ConcurrentLinkedQueue<>();
  private final Queue<OfferedBlock> unsettled = new ArrayDeque<>();
  private final Queue<OfferedBlock> owed = new ArrayDeque<>();
  private final byte[] buffer = new byte[Blocks.BYTES];
  private boolean blank;
  private boolean atEndOfPass;

  /** Makes a receiver. A {@code blank} file is all holes, so its first pass need not read it. */
  Inflow(SparseFile file, boolean blank, Supply supply) {
    this.file = file;
    this.blank = blank;
    this.supply = supply;
    this.runs = new BlockRuns(file);
    this.writeBack = new WriteBack(file);
  }

  Optional<BlockReply.Builder> accept(BlockMessage message) throws IOException {
    atEndOfPass = false;
    if (message.hasData()) {
      unpackLater(message.getData());
      return Optional.empty();
    }
    if (!message.hasEnd()) {
      return Optional.of(answer(message.getOffer()));
    }
    if (!owed.isEmpty()) {
      throw Blocks.invalid(owed.size() + " wanted blocks were not sent");
    }
    flush();
    writeBack.sync();
    blank = false;
    atEndOfPass = true;
    return Optional.of(BlockReply.newBuilder());
  }

  boolean atEndOfPass() {
    return atEndOfPass;
  }

  /** Writes all that has arrived. */
  void flush() throws IOException {
    batches.drain();
  }

  /** Writes a block that was found locally if it matches its hash, and returns whether it does. */
  boolean adopt(OfferedBlock block, byte[] content) throws IOException {
    if (!block.confirm(Blocks.hash(content, block.length))) {
      return false;
    }
    file.write(block.index * Blocks.BYTES, content, block.length);
    writeBack.wrote(block.length);
    return true;
  }

  /** Refuses an offer that is too large, or does not fit the file. */
  void check(BlockOffer offer) {
    if (Math.max(offer.getBlocksCount(), offer.getZerosCount()) > Blocks.MAX_WINDOW) {
      throw Blocks.invalid("an offer has more than " + Blocks.MAX_WINDOW + " blocks");
    }
    offer.getZerosList().forEach(zeros -> checkRange(zeros.getFirst(), zeros.getCount()));
    for (BlockHash block : offer.getBlocksList()) {
      checkRange(block.getIndex(), 1);
      int length = block.getSha256().size();
      if (length != Blocks.HASH_BYTES && length != Blocks.SHORT_HASH_BYTES) {
        throw Blocks.invalid("a hash has " + length + " bytes");
      }
    }
  }

  private BlockReply.Builder answer(BlockOffer offer) throws IOException {
    check(offer);
    if (unsettled.size() + offer.getBlocksCount() > MAX_UNSETTLED) {
      flush();
      if (unsettled.size() + offer.getBlocksCount() > MAX_UNSETTLED) {
        throw Blocks.invalid("the offers are too far ahead of the data");
      }
    }
    for (BlockRange zeros : blank ? List.<BlockRange>of() : offer.getZerosList()) {
      long offset = zeros.getFirst() * Blocks.BYTES;
      file.zero(offset, Math.min(zeros.getCount() * Blocks.BYTES, file.size() - offset));
    }
    BlockReply.Builder reply = BlockReply.newBuilder().setBatchBlocks(Blocks.MAX_BATCH);
    for (BlockHash offered : offer.getBlocksList()) {
      long index = offered.getIndex();
      var block = new OfferedBlock(index, Blocks.length(file, index), offered.getSha256());
      if (!blank && block.confirm(Blocks.read(file, index, buffer))) {
        supply.kept(block, offered.getSha256());
      } else {
        supply.seek(block, reply);
      }
      if (block.state == OfferedBlock.State.WANTED) {
        owed.add(block);
        reply.addWanted(index);
      }
      unsettled.add(block);
      settle();
    }
    return reply;
  }

  private void unpackLater(BlockData data) throws IOException {
    long count = Integer.toUnsignedLong(data.getFurtherBlocks()) + 1;
    if (count > owed.size() || owed.element().index != data.getIndex()) {
      throw Blocks.invalid("block " + data.getIndex() + " was not asked for");
    }
    if (count > Blocks.MAX_BATCH
        || (data.getKeptPagesCount() > 0 && data.getKeptPagesCount() != count)) {
      throw Blocks.invalid("a batch has the wrong number of blocks");
    }
    List<Integer> kept =
        data.getKeptPagesCount() > 0
            ? data.getKeptPagesList()
            : Collections.nCopies((int) count, 0);
    List<OfferedBlock> blocks = new ArrayList<>();
    byte[] bytes = batches.nextBuffer();
    for (int i = 0; i < count; i++) {
      OfferedBlock block = owed.remove();
      blocks.add(block);
      if (kept.get(i) != 0 && block.base == null) {
        throw Blocks.invalid("pages of block " + block.index + " were left out");
      }
      // If the base has gone, the block misses its hash.
      if (kept.get(i) != 0 && supply.readBase(block, buffer)) {
        System.arraycopy(buffer, 0, bytes, i * Blocks.BYTES, block.length);
      }
    }
    batches.start(bytes, () -> new Batch(blocks, kept, unpack(data, blocks, bytes)));
  }

  /** Runs on another thread. Returns the hashes of the blocks as they came out. */
  private List<ByteString> unpack(BlockData data, List<OfferedBlock> blocks, byte[] bytes) {
    int length;
    int expected = 0;
    if (data.getKeptPagesCount() == 0) {
      length = Compression.decompress(data.getZstd(), bytes);
      expected = blocks.stream().mapToInt(block -> block.length).sum();
    } else {
      byte[] spare = spareBuffers.poll();
      byte[] pages = spare == null ? new byte[Blocks.BATCH_BYTES] : spare;
      length = Compression.decompress(data.getZstd(), pages);
      for (int i = 0; i < blocks.size(); i++) {
        int kept = data.getKeptPages(i);
        expected =
            Pages.unpack(pages, expected, bytes, i * Blocks.BYTES, blocks.get(i).length, kept);
      }
      spareBuffers.add(pages);
    }
    if (length != expected) {
      throw corrupt(data.getIndex());
    }
    return IntStream.range(0, blocks.size())
        .mapToObj(i -> Blocks.hash(bytes, i * Blocks.BYTES, blocks.get(i).length))
        .toList();
  }

  private void store(Batch batch, byte[] bytes) throws IOException {
    List<Long> indexes = new ArrayList<>();
    for (int i = 0; i < batch.blocks().size(); i++) {
      OfferedBlock block = batch.blocks().get(i);
      if (block.confirm(batch.hashes().get(i))) {
        indexes.add(block.index);
      } else if (batch.kept().get(i) != 0) {
        block.state = OfferedBlock.State.MISSED;
        indexes.add(BlockRuns.SKIP);
      } else {
        throw corrupt(block.index);
      }
    }
    runs.write(indexes, bytes);
    writeBack.wrote(indexes.size() * Blocks.BYTES);
    settle();
  }

  private void settle() throws IOException {
    while (!unsettled.isEmpty() && unsettled.element().state != OfferedBlock.State.WANTED) {
      supply.settle(unsettled.remove());
    }
  }

  private void checkRange(long first, long count) {
    if (first < 0 || count < 1 || count > Blocks.count(file) - first) {
      throw Blocks.invalid("an offer reaches past the end of the file");
    }
  }

  private static DroverException corrupt(long index) {
    return new DroverException(
        ErrorReason.DATA_CORRUPT, "block " + index + " does not match its hash");
  }
}
