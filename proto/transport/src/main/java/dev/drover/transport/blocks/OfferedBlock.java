package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import org.jspecify.annotations.Nullable;

/** A block from its offer until it is in the receiver's file. */
final class OfferedBlock {
  enum State {
    /** The sender is to send it. */
    WANTED,
    /** It equals an earlier block of the file, and is copied once that is there. */
    TWIN,
    STORED,
    /** It was to be made from local data, which did not give its hash. */
    MISSED
  }

  final long index;
  final int length;

  /** The offered hash, which may be short; once the block is stored, its whole hash. */
  ByteString hash;

  State state = State.WANTED;
  long twin;

  /** The block whose pages the sender was told of. */
  BlockIndex.@Nullable Place base;

  OfferedBlock(long index, int length, ByteString hash) {
    this.index = index;
    this.length = length;
    this.hash = hash;
  }

  /** Marks the block as stored if {@code actual} is its hash, and returns whether it is. */
  boolean confirm(ByteString actual) {
    if (!actual.startsWith(hash)) {
      return false;
    }
    hash = actual;
    state = State.STORED;
    return true;
  }
}
