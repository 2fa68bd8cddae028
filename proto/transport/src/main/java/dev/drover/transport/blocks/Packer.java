package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;

/**
 * Turns the pieces of one stream into zstd frames, and compresses those for which that is faster
 * than the link. Any thread may call it.
 */
public final class Packer {
  private static final int SLICES = 8;
  private static final int SLICE_BYTES = 2 << 10;

  /** Sampling a piece of up to this size would cost much of what compressing it does. */
  private static final int SMALL_BYTES = 4 * SLICES * SLICE_BYTES;

  private final PackingPolicy policy;

  /** Makes a packer for a sender that packs up to so many pieces at once. */
  public Packer(int lanes) {
    policy = new PackingPolicy(Math.min(lanes, Runtime.getRuntime().availableProcessors()));
  }

  public ByteString pack(byte[] data, int length) {
    return policy.warmsUp(length) || length <= SMALL_BYTES || policy.pays(sample(data, length))
        ? Compression.compress(data, length)
        : Compression.store(data, length);
  }

  /** Runs the sending of a frame, and learns the link's speed from how long that blocks. */
  public void send(ByteString frame, Runnable sending) {
    long start = System.nanoTime();
    sending.run();
    policy.sent(frame.size(), System.nanoTime() - start);
  }

  private static PackingPolicy.Trial sample(byte[] data, int length) {
    byte[] sample = new byte[SLICES * SLICE_BYTES];
    for (int slice = 0; slice < SLICES; slice++) {
      System.arraycopy(data, slice * (length / SLICES), sample, slice * SLICE_BYTES, SLICE_BYTES);
    }
    long start = System.nanoTime();
    int packed = Compression.compress(sample, sample.length).size();
    return new PackingPolicy.Trial(sample.length, packed, System.nanoTime() - start);
  }
}
