package dev.drover.agent.images.content;

import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.io.InputStream;

/** The bytes that one step may still unpack. Spending is also where a cancelled step stops. */
public final class Allowance {
  private final DataSize limit;
  private long left;

  public Allowance(DataSize limit) {
    this.limit = limit;
    this.left = limit.bytes();
  }

  static Allowance unlimited() {
    return new Allowance(new DataSize(Long.MAX_VALUE));
  }

  /** Fails now if {@code bytes}, which a header announces, would not fit. */
  public void expect(long bytes) {
    if (bytes < 0 || bytes > left) {
      throw Refusals.pastLimit("it unpacks to more than the limit of %s; make it smaller", limit);
    }
  }

  public void spend(long bytes) {
    if (Thread.currentThread().isInterrupted()) {
      throw DroverException.from(new InterruptedException());
    }
    expect(bytes);
    left -= bytes;
  }

  /** Returns a stream that spends what is read from it. */
  public InputStream meter(InputStream source) {
    return new BulkInputStream() {
      @Override
      public int read(byte[] into, int offset, int length) throws IOException {
        int count = source.read(into, offset, length);
        spend(Math.max(count, 0));
        return count;
      }

      @Override
      public void close() throws IOException {
        source.close();
      }
    };
  }
}
