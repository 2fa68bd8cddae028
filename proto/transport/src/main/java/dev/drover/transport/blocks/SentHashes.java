package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/**
 * The hash of each block as it was last offered. It is kept in a nameless file, not on the heap.
 */
final class SentHashes implements Closeable {
  private static final ByteString ZERO_BLOCK = ByteString.copyFrom(new byte[Blocks.HASH_BYTES]);

  private final SparseFile table;
  private final byte[] entry = new byte[Blocks.HASH_BYTES];

  SentHashes(long blocks, Path scratchDirectory) throws IOException {
    Path path = Files.createTempFile(scratchDirectory, "hashes", null);
    try {
      table = SparseFile.openForWriting(path, blocks * Blocks.HASH_BYTES);
    } finally {
      Files.delete(path);
    }
  }

  /** Returns the first block from {@code index} on that may have been offered with data. */
  long nextWithData(long index) throws IOException {
    return table.nextData(index * Blocks.HASH_BYTES) / Blocks.HASH_BYTES;
  }

  /** Records a block's hash, empty for zeros, and returns whether that is a change. */
  boolean update(long index, ByteString hash) throws IOException {
    byte[] updated = (hash.isEmpty() ? ZERO_BLOCK : hash).toByteArray();
    table.read(index * Blocks.HASH_BYTES, entry, entry.length);
    if (Arrays.equals(entry, updated)) {
      return false;
    }
    table.write(index * Blocks.HASH_BYTES, updated, updated.length);
    return true;
  }

  @Override
  public void close() throws IOException {
    table.close();
  }
}
