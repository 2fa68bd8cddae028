package dev.drover.cli.files;

import com.google.protobuf.ByteString;
import dev.drover.v1.FileChunk;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Finds the parts of a chunk that are worth sending or storing. */
public final class DataRuns {
  /** The smallest hole that file systems keep. */
  private static final int PAGE_BYTES = 4096;

  private static final ByteBuffer ZEROS = ByteBuffer.allocate(PAGE_BYTES).asReadOnlyBuffer();

  private DataRuns() {}

  /** Returns {@code chunk} in pieces, without its pages of zeros. */
  public static List<FileChunk> of(FileChunk chunk) {
    ByteString data = chunk.getData();
    ByteBuffer bytes = data.asReadOnlyByteBuffer().slice();
    List<FileChunk> runs = new ArrayList<>();
    int start = skipPages(bytes, 0, true);
    while (start < data.size()) {
      int end = skipPages(bytes, start, false);
      runs.add(
          chunk.toBuilder()
              .setOffset(chunk.getOffset() + start)
              .setData(data.substring(start, end))
              .build());
      start = skipPages(bytes, end, true);
    }
    return runs;
  }

  /** Returns the end of the pages at {@code from} that are all zero, or of those that are not. */
  private static int skipPages(ByteBuffer bytes, int from, boolean zero) {
    int at = from;
    while (at < bytes.limit()) {
      int length = Math.min(PAGE_BYTES, bytes.limit() - at);
      if (bytes.slice(at, length).equals(ZEROS.slice(0, length)) != zero) {
        break;
      }
      at += length;
    }
    return at;
  }
}
