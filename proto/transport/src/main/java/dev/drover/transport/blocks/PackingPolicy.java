package dev.drover.transport.blocks;

/** Decides from measurements whether a piece of a stream gets across sooner if it is compressed. */
final class PackingPolicy {
  /**
   * So much is always compressed. Until buffers have filled every link looks fast, and a stream
   * this short, such as a mostly idle guest, has little time to gain.
   */
  static final long WARM_UP_BYTES = 256 << 20;

  /** What shrinks this well is always compressed, since others use the link too. */
  private static final double GREAT_SAVING = 0.5;

  /** A sample misses distant repeats, so on a slow or limited link everything is compressed. */
  private static final double LEAST_SAVING = 0.1;

  /** How long it takes to forget how fast the link was. */
  private static final double MEMORY_BYTES = 32 << 20;

  /** How the compression of a sample went. */
  record Trial(int bytes, int packedBytes, long nanos) {}

  private final int lanes;
  private long contentBytes;
  private double linkBytes;
  private double linkNanos;

  /** Makes a policy for a sender that compresses so many pieces at once. */
  PackingPolicy(int lanes) {
    this.lanes = lanes;
  }

  /** Counts a piece, and returns whether it is one of the first. */
  synchronized boolean warmsUp(int bytes) {
    contentBytes += bytes;
    return contentBytes <= WARM_UP_BYTES;
  }

  /** Records how long the link kept the sender waiting for a message. */
  synchronized void sent(int bytes, long nanos) {
    double kept = Math.exp(-bytes / MEMORY_BYTES);
    linkBytes = linkBytes * kept + bytes;
    linkNanos = linkNanos * kept + nanos;
  }

  synchronized boolean pays(Trial trial) {
    double saving = Math.max(LEAST_SAVING, 1 - (double) trial.packedBytes() / trial.bytes());
    return saving >= GREAT_SAVING
        || saving * trial.bytes() * linkNanos * lanes >= trial.nanos() * linkBytes;
  }
}
