package dev.drover.transport.blocks;

import java.nio.ByteBuffer;
import java.security.SecureRandom;

/**
 * Tells blocks apart several times faster than SHA-256, with the universal hash NH on 64-bit words.
 *
 * <p>Any two blocks have the same fingerprint for at most one key in 2^64. The key is random, and
 * neither it nor a fingerprint leaves this host, so a guest cannot aim for a collision.
 */
final class Fingerprinter {
  /** A number of 128 bits. */
  record Print(long low, long high) {
    static final int BYTES = 2 * Long.BYTES;
    static final Print OF_ZEROS = new Print(0, 0);
  }

  private static final int WORDS = Blocks.BYTES / Long.BYTES;

  private final long[] key = new long[WORDS];

  /** Taken from each half of every sum, so that a hole in a table stands for a block of zeros. */
  private final Print origin;

  Fingerprinter() {
    byte[] random = new byte[Blocks.BYTES];
    new SecureRandom().nextBytes(random);
    ByteBuffer.wrap(random).asLongBuffer().get(key);
    origin = sum(new long[WORDS]);
  }

  /** Returns room for the words of one block. */
  static long[] newBlock() {
    return new long[WORDS];
  }

  Print of(long[] block) {
    Print sum = sum(block);
    return new Print(sum.low() - origin.low(), sum.high() - origin.high());
  }

  private Print sum(long[] block) {
    long low = 0;
    long high = 0;
    for (int i = 0; i < WORDS; i += 2) {
      long left = block[i] + key[i];
      long right = block[i + 1] + key[i + 1];
      long product = left * right;
      long next = low + product;
      // A branch here would be mispredicted every other time.
      long carry = ((low & product) | ((low | product) & ~next)) >>> 63;
      high += Math.unsignedMultiplyHigh(left, right) + carry;
      low = next;
    }
    return new Print(low, high);
  }
}
