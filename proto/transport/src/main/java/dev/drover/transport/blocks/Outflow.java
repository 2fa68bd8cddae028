package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockBase;
import dev.drover.agent.v1.BlockData;
import dev.drover.agent.v1.BlockHash;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockOffer;
import dev.drover.agent.v1.BlockReply;
import dev.drover.agent.v1.PassEnd;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The sender's half of the protocol. It gathers offers, keeps a few of them ahead of the data so
 * that no round trip is waited for, and sends what is wanted in batches, compressed in parallel.
 */
final class Outflow {
  /** Gives the content of offered blocks. */
  @FunctionalInterface
  interface Source {
    /** Puts these blocks into a batch's buffer, one after the other. */
    void read(List<Long> indexes, byte[] into) throws IOException;
  }

  private final SparseFile file;
  private final BlockLink link;
  private final Source source;
  private final int window;
  private final int offersAhead;
  private final boolean hurried;
  private final BlockOffer.Builder offer = BlockOffer.newBuilder();
  private final Queue<Set<Long>> unanswered = new ArrayDeque<>();
  private final Pipeline<BlockData> batches = new Pipeline<>((data, _) -> send(data));
  private final AtomicLong bytesSent = new AtomicLong();
  private final Packer packer = new Packer(Pipeline.DEPTH);
  private boolean mayOfferAhead;
  private boolean receiverIsSynced;

  /**
   * A block is asked of {@code source} before {@code window * offersAhead} more are offered.
   *
   * @param hurried whether to compress only when that is faster than the link
   */
  Outflow(
      SparseFile file,
      BlockLink link,
      Source source,
      int window,
      int offersAhead,
      boolean hurried) {
    this.hurried = hurried;
    this.file = file;
    this.link = link;
    this.source = source;
    this.window = window;
    this.offersAhead = offersAhead;
  }

  void announce(long dataBytes) {
    offer.setDataBytes(dataBytes);
  }

  void offer(long index, ByteString hash) throws IOException {
    offer.addBlocks(BlockHash.newBuilder().setIndex(index).setSha256(hash));
    sendOfferIfFull();
  }

  void offerZeros(long first, long count) throws IOException {
    int last = offer.getZerosCount() - 1;
    if (last >= 0 && offer.getZeros(last).getFirst() + offer.getZeros(last).getCount() == first) {
      offer.getZerosBuilder(last).setCount(offer.getZeros(last).getCount() + count);
    } else {
      offer.addZerosBuilder().setFirst(first).setCount(count);
      sendOfferIfFull();
    }
  }

  /** Sends the rest, and returns once the receiver has the pass on stable storage. */
  void endPass() throws IOException {
    if (offer.getBlocksCount() + offer.getZerosCount() > 0) {
      sendOffer();
    }
    if (receiverIsSynced) {
      return;
    }
    while (!unanswered.isEmpty()) {
      serveReply();
    }
    batches.drain();
    link.send(BlockMessage.newBuilder().setEnd(PassEnd.getDefaultInstance()).build());
    link.awaitReply();
    receiverIsSynced = true;
  }

  long bytesSent() {
    return bytesSent.get();
  }

  private void sendOfferIfFull() throws IOException {
    if (offer.getBlocksCount() + offer.getZerosCount() >= window) {
      sendOffer();
    }
  }

  private void sendOffer() throws IOException {
    Set<Long> offered = new HashSet<>();
    offer.getBlocksList().forEach(block -> offered.add(block.getIndex()));
    unanswered.add(offered);
    receiverIsSynced = false;
    link.send(BlockMessage.newBuilder().setOffer(offer).build());
    offer.clear();
    while (unanswered.size() >= (mayOfferAhead ? offersAhead : 1)) {
      serveReply();
    }
    if (!mayOfferAhead) {
      batches.drain();
    }
  }

  private void serveReply() throws IOException {
    Set<Long> offered = unanswered.remove();
    BlockReply reply = link.awaitReply();
    mayOfferAhead = reply.getBatchBlocks() != 0;
    List<Long> wanted = reply.getWantedList();
    long before = -1;
    for (long index : wanted) {
      if (!offered.contains(index)) {
        throw Blocks.invalid("block " + index + " was not offered");
      }
      if (index <= before) {
        throw Blocks.invalid("block " + index + " was asked for out of order");
      }
      before = index;
    }
    Map<Long, BlockBase> bases = new HashMap<>();
    reply.getBasesList().forEach(base -> bases.put(base.getIndex(), base));
    int level = reply.getCompressWell() ? Compression.WELL : Compression.FAST;
    int most = Math.clamp(reply.getBatchBlocks(), 1, Blocks.MAX_BATCH);
    // Few batches would not push an earlier offer's out of the pipeline before the next is made.
    if (wanted.size() < Pipeline.DEPTH * most) {
      batches.drain();
    }
    for (int first = 0; first < wanted.size(); first += most) {
      List<Long> batch = wanted.subList(first, Math.min(wanted.size(), first + most));
      byte[] buffer = batches.nextBuffer();
      source.read(batch, buffer);
      batches.start(buffer, () -> pack(batch, buffer, bases, level));
    }
  }

  private BlockData pack(List<Long> batch, byte[] buffer, Map<Long, BlockBase> bases, int level) {
    BlockData.Builder data =
        BlockData.newBuilder().setIndex(batch.getFirst()).setFurtherBlocks(batch.size() - 1);
    int end = 0;
    for (int i = 0; i < batch.size(); i++) {
      int length = Blocks.length(file, batch.get(i));
      BlockBase base = bases.getOrDefault(batch.get(i), BlockBase.getDefaultInstance());
      int kept = Pages.shared(buffer, i * Blocks.BYTES, length, base);
      end = Pages.pack(buffer, i * Blocks.BYTES, length, kept, end);
      data.addKeptPages(kept);
    }
    if (data.getKeptPagesList().stream().allMatch(kept -> kept == 0)) {
      data.clearKeptPages();
    }
    return data.setZstd(
            hurried ? packer.pack(buffer, end) : Compression.compress(buffer, end, level))
        .build();
  }

  private void send(BlockData data) {
    packer.send(data.getZstd(), () -> link.send(BlockMessage.newBuilder().setData(data).build()));
    bytesSent.addAndGet(data.getZstd().size());
  }
}
