package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.HexFormat;
import java.util.regex.Pattern;

/**
 * Names a file's content: the SHA-256 of its size and then, for each block that is not all zero,
 * its index and hash. Numbers are 64-bit big-endian. Holes cost nothing to hash, and a hole and
 * written zeros give the same digest.
 */
public record BlobDigest(String hex) {
  private static final String PREFIX = "blocks-v1:";
  private static final Pattern HEX = Pattern.compile("[0-9a-f]{64}");

  public BlobDigest {
    if (!isHex(hex)) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "a digest is " + PREFIX + " and 64 hex digits");
    }
  }

  public static boolean isHex(String text) {
    return HEX.matcher(text).matches();
  }

  public static BlobDigest parse(String text) {
    return new BlobDigest(text.startsWith(PREFIX) ? text.substring(PREFIX.length()) : "");
  }

  public static BlobDigest of(SparseFile file) throws IOException {
    MessageDigest manifest = Blocks.sha256();
    manifest.update(bytesOf(file.size()));
    byte[] buffer = new byte[Blocks.BYTES];
    for (long index = Blocks.nextWithData(file, 0);
        index < Blocks.count(file);
        index = Blocks.nextWithData(file, index + 1)) {
      ByteString hash = Blocks.read(file, index, buffer);
      if (!hash.isEmpty()) {
        manifest.update(bytesOf(index));
        manifest.update(hash.toByteArray());
      }
    }
    return new BlobDigest(HexFormat.of().formatHex(manifest.digest()));
  }

  @Override
  public String toString() {
    return PREFIX + hex;
  }

  private static byte[] bytesOf(long number) {
    return ByteBuffer.allocate(Long.BYTES).putLong(number).array();
  }
}
