package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.files.SparseFile;
import java.io.BufferedInputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.DigestOutputStream;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/**
 * A cursor over a blob's stored manifest: the line "blocks-v1", and then the very bytes that {@link
 * BlobDigest} hashes. So a manifest proves itself, and needs no sync: one that is cut, damaged or
 * of another version fails {@link #describes}, and is made again from the blob.
 */
public final class Manifest implements Closeable {
  static final byte[] HEADER = "blocks-v1\n".getBytes(StandardCharsets.US_ASCII);

  private static final int ENTRY_BYTES = Long.BYTES + Blocks.HASH_BYTES;

  /** A block that is not all zero. */
  record Entry(long index, ByteString hash) {}

  private final DataInputStream input;
  private final long size;
  private final long blocks;
  private final long dataBytes;
  private final ByteBuffer entry = ByteBuffer.allocate(ENTRY_BYTES);
  private long read;
  private @Nullable Entry current;

  /** Opens a manifest that {@link #describes} its blob. */
  public Manifest(Path path) throws IOException {
    try (var file = new RandomAccessFile(path.toFile(), "r")) {
      file.seek(HEADER.length);
      size = file.readLong();
      blocks = (file.length() - file.getFilePointer()) / ENTRY_BYTES;
      if (blocks == 0) {
        dataBytes = 0;
      } else {
        file.seek(file.length() - ENTRY_BYTES);
        long last = Math.min(Blocks.BYTES, size - file.readLong() * Blocks.BYTES);
        dataBytes = (blocks - 1) * Blocks.BYTES + last;
      }
    }
    input = new DataInputStream(new BufferedInputStream(new FileInputStream(path.toFile())));
    input.skipNBytes(HEADER.length + Long.BYTES);
  }

  /** Hashes a file, writes its manifest, and returns its digest. */
  public static BlobDigest write(SparseFile file, Path manifest) throws IOException {
    try (var writer = new ManifestWriter(new FileOutputStream(manifest.toFile()), file.size())) {
      writer.addAll(file);
      return writer.finish();
    }
  }

  /** Returns whether there is a whole manifest of this blob at {@code path}. */
  public static boolean describes(Path path, BlobDigest digest) throws IOException {
    if (!Files.exists(path)) {
      return false;
    }
    MessageDigest sha256 = Blocks.sha256();
    try (var stored = new FileInputStream(path.toFile());
        var hashed = new DigestOutputStream(OutputStream.nullOutputStream(), sha256)) {
      if (!Arrays.equals(stored.readNBytes(HEADER.length), HEADER)) {
        return false;
      }
      stored.transferTo(hashed);
    }
    return HexFormat.of().formatHex(sha256.digest()).equals(digest.hex());
  }

  /** Returns how much of the blob is in blocks that are not all zero. */
  public long dataBytes() {
    return dataBytes;
  }

  long size() {
    return size;
  }

  /** Returns the first entry from {@code index} on, if there is one. The cursor never goes back. */
  @Nullable Entry from(long index) throws IOException {
    while (current == null || current.index() < index) {
      if (read == blocks) {
        return null;
      }
      input.readFully(entry.array());
      read++;
      current =
          new Entry(
              entry.getLong(0), ByteString.copyFrom(entry.array(), Long.BYTES, Blocks.HASH_BYTES));
    }
    return current;
  }

  @Override
  public void close() throws IOException {
    input.close();
  }
}
