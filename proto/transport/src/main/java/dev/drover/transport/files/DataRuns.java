package dev.drover.transport.files;

import java.io.IOException;
import java.util.Arrays;

/** Finds the parts of a file that are not zero, whether the zeros are holes or were written. */
public final class DataRuns {
  /** The longest run. A longer stretch of data is visited as several. */
  public static final int WINDOW_BYTES = 64 << 10;

  /** What file systems make holes of. */
  public static final int PAGE_BYTES = 4 << 10;

  private static final byte[] ZEROS = new byte[WINDOW_BYTES];

  private DataRuns() {}

  /** Is shown each run, in order. The buffer is used again for the next. */
  @FunctionalInterface
  public interface Visitor {
    void visit(long offset, byte[] buffer, int from, int length) throws IOException;
  }

  /** Visits the runs of aligned {@code grain}-byte pieces in which some byte is not zero. */
  public static void scan(SparseFile file, int grain, Visitor visitor) throws IOException {
    byte[] window = new byte[WINDOW_BYTES];
    for (long at = file.nextData(0); at < file.size(); at = file.nextData(at + WINDOW_BYTES)) {
      at -= at % WINDOW_BYTES;
      int length = (int) Math.min(WINDOW_BYTES, file.size() - at);
      file.read(at, window, length);
      scanWindow(at, window, length, grain, visitor);
    }
  }

  private static void scanWindow(long offset, byte[] window, int length, int grain, Visitor visitor)
      throws IOException {
    int start = 0;
    for (int at = 0; at < length; at += grain) {
      if (isZero(window, at, Math.min(grain, length - at))) {
        if (start < at) {
          visitor.visit(offset + start, window, start, at - start);
        }
        start = at + grain;
      }
    }
    if (start < length) {
      visitor.visit(offset + start, window, start, length - start);
    }
  }

  private static boolean isZero(byte[] buffer, int from, int length) {
    return Arrays.equals(buffer, from, from + length, ZEROS, 0, length);
  }
}
