package dev.drover.transport.blocks;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockOffer;
import dev.drover.agent.v1.BlockReply;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Receives one pass of a blob, and writes its manifest on the way. A block is looked for in the
 * remains of an earlier pass, earlier in the file, and in the host's blobs, before it is asked for.
 *
 * <p>A frugal pass goes by short hashes, and patches similar blocks by page checksums. Either can
 * mislead, however rarely. That shows in a block's SHA-256 or in the digest, and an exact pass over
 * the same file then fetches just the blocks that are wrong.
 */
public final class BlobReceiver implements Closeable {
  private static final int MESSAGES_EACH_SECOND = 10;

  private final SparseFile file;
  private final boolean frugal;
  private final LocalBlobs local;
  private final BlockTable earlier;
  private final ManifestWriter manifest;
  private final Inflow inflow;
  private final byte[] buffer = new byte[Blocks.BYTES];
  private long nextIndex;
  private long announcedBytes;
  private long doneBytes;
  private long bandwidth;
  private boolean missed;

  public BlobReceiver(SparseFile file, Path manifestPath, BlockIndex index, boolean frugal)
      throws IOException {
    this.file = file;
    this.frugal = frugal;
    inflow = new Inflow(file, file.nextData(0) == file.size(), new LocalSupply());
    manifest = new ManifestWriter(new FileOutputStream(manifestPath.toFile()), file.size());
    try {
      local = new LocalBlobs(index, file.size());
    } catch (IOException e) {
      manifest.close();
      throw e;
    }
    earlier = new BlockTable(index.shelf().scratch());
  }

  /** Has the sender suit its messages to so many bytes each second; zero is no limit. */
  public void expectBandwidth(long bytes) {
    bandwidth = bytes;
  }

  /** Applies one message, and returns the reply if the sender waits for one. */
  public Optional<BlockReply> accept(BlockMessage message) throws IOException {
    if (message.hasEnd()) {
      if (nextIndex != Blocks.count(file)) {
        throw Blocks.invalid("the pass ended before the end of the file");
      }
    } else if (!message.hasData()) {
      take(message.getOffer());
    }
    return inflow.accept(message).map(this::withWishes);
  }

  public boolean atEndOfPass() {
    return inflow.atEndOfPass();
  }

  /** Writes all that has arrived, so that a pass after a broken one need not ask for it. */
  public void flush() throws IOException {
    inflow.flush();
  }

  /** Ends the manifest, and returns whether the file is the blob, from its blocks' hashes. */
  public boolean finishAs(BlobDigest digest) throws IOException {
    return manifest.finish().equals(digest) && !missed;
  }

  /** Returns how much of the blob's data is in the file. */
  public long doneBytes() {
    return doneBytes;
  }

  /** Returns how much data the sender says that the blob has, or zero if it has not said. */
  public long announcedBytes() {
    return announcedBytes;
  }

  @Override
  public void close() throws IOException {
    try (local;
        earlier) {
      manifest.close();
    }
  }

  /** Offers must cover the file once, in order, or its content could differ from its manifest. */
  private void take(BlockOffer offer) throws IOException {
    inflow.check(offer);
    if (nextIndex == 0) {
      announcedBytes = Math.clamp(offer.getDataBytes(), 0, file.size());
    }
    int blocks = 0;
    int zeros = 0;
    do {
      if (blocks < offer.getBlocksCount() && offer.getBlocks(blocks).getIndex() == nextIndex) {
        blocks++;
        nextIndex++;
      } else if (zeros < offer.getZerosCount() && offer.getZeros(zeros).getFirst() == nextIndex) {
        nextIndex += offer.getZeros(zeros++).getCount();
      } else {
        throw Blocks.invalid("block " + nextIndex + " was not offered in its turn");
      }
    } while (blocks < offer.getBlocksCount() || zeros < offer.getZerosCount());
    local.compare(offer.getBlocksList());
  }

  private BlockReply withWishes(BlockReply.Builder reply) {
    if (bandwidth > 0) {
      long blocks = bandwidth / MESSAGES_EACH_SECOND / Blocks.BYTES;
      reply.setBatchBlocks(Math.clamp(blocks, 1, Blocks.MAX_BATCH));
    }
    return reply.setCompressWell(local.hasOtherVersion()).build();
  }

  private final class LocalSupply implements Inflow.Supply {
    @Override
    public void seek(OfferedBlock block, BlockReply.Builder reply) throws IOException {
      block.twin = earlier.get(earlier.keyOf(block.hash));
      if (block.twin != BlockTable.ABSENT) {
        block.state = OfferedBlock.State.TWIN;
        return;
      }
      earlier.put(earlier.keyOf(block.hash), block.index);
      BlockIndex.Place equal = local.equalTo(block.hash);
      if (equal != null && local.read(equal, buffer, block.length) && inflow.adopt(block, buffer)) {
        return;
      }
      BlockIndex.Place similar = frugal ? local.similarTo(block.index) : null;
      if (similar != null && local.read(similar, buffer, block.length)) {
        block.base = similar;
        reply.addBases(Pages.describe(block.index, buffer, block.length));
      }
    }

    @Override
    public void kept(OfferedBlock block, ByteString offered) throws IOException {
      earlier.put(earlier.keyOf(offered), block.index);
    }

    @Override
    public boolean readBase(OfferedBlock block, byte[] into) {
      return local.read(requireNonNull(block.base), into, block.length);
    }

    @Override
    public void settle(OfferedBlock block) throws IOException {
      if (block.state == OfferedBlock.State.TWIN) {
        file.read(block.twin * Blocks.BYTES, buffer, block.length);
        var _ = inflow.adopt(block, buffer);
      }
      if (block.state == OfferedBlock.State.STORED) {
        manifest.add(block.index, block.hash);
        doneBytes += block.length;
      } else {
        missed = true;
      }
    }
  }
}
