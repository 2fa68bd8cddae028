package dev.drover.agent.console;

import com.google.protobuf.ByteString;

/** The most recent output of a console, addressed by offset. Not thread-safe. */
final class OutputRing {
  private final byte[] bytes;
  private long start;
  private long end;

  OutputRing(int capacity) {
    bytes = new byte[capacity];
  }

  /** Returns the offset of the oldest byte held. */
  long start() {
    return start;
  }

  /** Returns the offset that the next byte gets. */
  long end() {
    return end;
  }

  /** Adds output at or after the end. Whatever lies before a gap is forgotten. */
  void append(long offset, ByteString data) {
    if (offset != end) {
      start = offset;
      end = offset;
    }
    for (int done = 0; done < data.size(); ) {
      int at = (int) (end % bytes.length);
      int count = Math.min(data.size() - done, bytes.length - at);
      data.substring(done, done + count).copyTo(bytes, at);
      done += count;
      end += count;
    }
    start = Math.max(start, end - bytes.length);
  }

  /** Returns the first bytes of a range that the ring holds: at least one, if it is not empty. */
  ByteString read(long from, long to) {
    int at = (int) (from % bytes.length);
    return ByteString.copyFrom(bytes, at, (int) Math.min(to - from, bytes.length - at));
  }
}
