package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.files.SparseFile;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.security.DigestOutputStream;
import java.security.MessageDigest;
import java.util.HexFormat;

/** Writes a {@link Manifest}, and computes from it the blob's digest. */
final class ManifestWriter implements Closeable {
  private final MessageDigest digest = Blocks.sha256();
  private final DigestOutputStream hashed;
  private final DataOutputStream output;

  ManifestWriter(OutputStream target, long size) throws IOException {
    var buffered = new BufferedOutputStream(target);
    buffered.write(Manifest.HEADER);
    hashed = new DigestOutputStream(buffered, digest);
    output = new DataOutputStream(hashed);
    output.writeLong(size);
  }

  /** Adds a block that is not all zero. Indexes must rise. */
  void add(long index, ByteString hash) throws IOException {
    output.writeLong(index);
    hash.writeTo(output);
  }

  void addAll(SparseFile file) throws IOException {
    byte[] buffer = new byte[Blocks.BYTES];
    for (long index = Blocks.nextWithData(file, 0);
        index < Blocks.count(file);
        index = Blocks.nextWithData(file, index + 1)) {
      ByteString hash = Blocks.read(file, index, buffer);
      if (!hash.isEmpty()) {
        add(index, hash);
      }
    }
  }

  BlobDigest finish() throws IOException {
    output.flush();
    return new BlobDigest(HexFormat.of().formatHex(digest.digest()));
  }

  @Override
  public void close() throws IOException {
    hashed.close();
  }
}
