package dev.drover.agent.images.content;

import java.io.IOException;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.util.Arrays;

/** Writes a new file from start to end, and leaves holes where there are only zeros. */
public final class SparseOutput extends OutputStream {
  private static final int PAGE_BYTES = 4096;
  private static final byte[] ZEROS = new byte[PAGE_BYTES];

  private final RandomAccessFile file;
  private long position;

  public SparseOutput(Path path) throws IOException {
    file = new RandomAccessFile(path.toFile(), "rw");
  }

  public long position() {
    return position;
  }

  /** Passes over bytes, which read as zero. */
  public void skip(long bytes) {
    position += bytes;
  }

  /** Drops all that was written. */
  public void restart() throws IOException {
    file.setLength(0);
    position = 0;
  }

  /** Fills in bytes that were skipped. */
  public void writeAt(long offset, byte[] bytes) throws IOException {
    file.seek(offset);
    file.write(bytes);
  }

  @Override
  public void write(int value) throws IOException {
    write(new byte[] {(byte) value}, 0, 1);
  }

  @Override
  public void write(byte[] bytes, int offset, int length) throws IOException {
    int runStart = 0;
    for (int at = 0; at < length; ) {
      int piece = (int) Math.min(length - at, PAGE_BYTES - (position + at) % PAGE_BYTES);
      if (Arrays.equals(bytes, offset + at, offset + at + piece, ZEROS, 0, piece)) {
        writeRun(position + runStart, bytes, offset + runStart, at - runStart);
        runStart = at + piece;
      }
      at += piece;
    }
    writeRun(position + runStart, bytes, offset + runStart, length - runStart);
    position += length;
  }

  @Override
  public void close() throws IOException {
    try (file) {
      file.setLength(position);
    }
  }

  private void writeRun(long at, byte[] bytes, int offset, int length) throws IOException {
    if (length > 0) {
      file.seek(at);
      file.write(bytes, offset, length);
    }
  }
}
