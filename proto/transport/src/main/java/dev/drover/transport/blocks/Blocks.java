package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;

/** How a file divides into blocks, and how a block is hashed. */
final class Blocks {
  static final int BYTES = 64 << 10;
  static final int HASH_BYTES = 32;
  static final int SHORT_HASH_BYTES = 8;
  static final int MAX_WINDOW = 256;
  static final int MAX_OFFERS_AHEAD = 4;
  static final int MAX_BATCH = 16;
  static final int BATCH_BYTES = MAX_BATCH * BYTES;

  private static final byte[] ZEROS = new byte[BYTES];

  private Blocks() {}

  static long count(SparseFile file) {
    return Math.ceilDiv(file.size(), BYTES);
  }

  /** Returns a block's length, which is short only at the end of the file. */
  static int length(SparseFile file, long index) {
    return (int) Math.min(BYTES, file.size() - index * BYTES);
  }

  /** Returns the first block from {@code index} on that is not a hole, or the count if none is. */
  static long nextWithData(SparseFile file, long index) throws IOException {
    long offset = file.nextData(index * BYTES);
    return offset == file.size() ? count(file) : offset / BYTES;
  }

  /** Reads a block into {@code buffer} and returns its hash, which is empty if it is all zero. */
  static ByteString read(SparseFile file, long index, byte[] buffer) throws IOException {
    int length = length(file, index);
    file.read(index * BYTES, buffer, length);
    return hash(buffer, length);
  }

  static ByteString hash(byte[] block, int length) {
    return hash(block, 0, length);
  }

  static ByteString hash(byte[] bytes, int offset, int length) {
    if (Arrays.equals(bytes, offset, offset + length, ZEROS, 0, length)) {
      return ByteString.EMPTY;
    }
    MessageDigest sha256 = sha256();
    sha256.update(bytes, offset, length);
    return ByteString.copyFrom(sha256.digest());
  }

  static DroverException invalid(String problem) {
    return new DroverException(ErrorReason.INVALID_REQUEST, "bad block transfer: " + problem);
  }

  static MessageDigest sha256() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every JDK has SHA-256", e);
    }
  }
}
