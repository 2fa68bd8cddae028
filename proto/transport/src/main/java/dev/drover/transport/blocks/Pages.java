package dev.drover.transport.blocks;

import dev.drover.agent.v1.BlockBase;
import java.util.zip.CRC32C;

/**
 * The pages of 4 KiB within a block, which is the grain at which a guest changes its memory. A set
 * of pages is a bit mask. Checksums only suggest that pages are equal: the block's hash decides.
 */
final class Pages {
  static final int BYTES = 4 << 10;

  private Pages() {}

  static BlockBase describe(long index, byte[] block, int length) {
    BlockBase.Builder base = BlockBase.newBuilder().setIndex(index);
    for (int at = 0; at < length; at += BYTES) {
      base.addPageChecksums(checksum(block, at, Math.min(BYTES, length - at)));
    }
    return base.build();
  }

  /** Returns the pages of the block at {@code offset} that {@code base} seems to have. */
  static int shared(byte[] bytes, int offset, int length, BlockBase base) {
    int shared = 0;
    for (int page = 0; page < base.getPageChecksumsCount() && page * BYTES < length; page++) {
      int at = page * BYTES;
      if (checksum(bytes, offset + at, Math.min(BYTES, length - at))
          == base.getPageChecksums(page)) {
        shared |= 1 << page;
      }
    }
    return shared;
  }

  /** Moves a block's pages, less the kept ones, down to {@code to}. Returns where they end. */
  static int pack(byte[] bytes, int offset, int length, int kept, int to) {
    int end = to;
    for (int at = 0; at < length; at += BYTES) {
      if (!includes(kept, at)) {
        int size = Math.min(BYTES, length - at);
        if (end != offset + at) {
          System.arraycopy(bytes, offset + at, bytes, end, size);
        }
        end += size;
      }
    }
    return end;
  }

  /** Lays packed pages over a block's, except the kept ones. Returns where the next ones start. */
  static int unpack(byte[] packed, int from, byte[] bytes, int offset, int length, int kept) {
    int next = from;
    for (int at = 0; at < length; at += BYTES) {
      if (!includes(kept, at)) {
        int size = Math.min(BYTES, length - at);
        System.arraycopy(packed, next, bytes, offset + at, size);
        next += size;
      }
    }
    return next;
  }

  private static boolean includes(int pages, int offset) {
    return (pages >> (offset / BYTES) & 1) != 0;
  }

  private static int checksum(byte[] bytes, int offset, int length) {
    var crc = new CRC32C();
    crc.update(bytes, offset, length);
    return (int) crc.getValue();
  }
}
