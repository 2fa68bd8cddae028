package dev.drover.agent.peers;

import com.google.protobuf.MessageLite;
import java.time.Duration;

/** A bandwidth limit, which all that one transfer sends and receives shares. */
public final class Throttle {
  /** What gRPC puts before each message. */
  private static final int FRAME_BYTES = 5;

  /** How much idle time is made up for, so that the work between messages is not lost. */
  private static final long CREDIT_NANOS = Duration.ofMillis(100).toNanos();

  private static final double NANOS_EACH_SECOND = 1e9;

  private final long bytesEachSecond;
  private long paidUntil;

  /** Makes a limit, or none if {@code bytesEachSecond} is zero or too large to be signed. */
  public Throttle(long bytesEachSecond, long nowNanos) {
    this.bytesEachSecond = bytesEachSecond > 0 ? bytesEachSecond : Long.MAX_VALUE;
    this.paidUntil = nowNanos;
  }

  public static long sizeOnWire(MessageLite message) {
    return FRAME_BYTES + (long) message.getSerializedSize();
  }

  public long bytesEachSecond() {
    return bytesEachSecond;
  }

  /** Counts bytes that have passed, and returns the time before which no more should. */
  public synchronized long charge(long bytes, long nowNanos) {
    if (nowNanos - paidUntil > CREDIT_NANOS) {
      paidUntil = nowNanos - CREDIT_NANOS;
    }
    paidUntil += (long) (bytes * NANOS_EACH_SECOND / bytesEachSecond);
    return paidUntil;
  }
}
