package dev.drover.transport.blocks;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.io.OutputStream;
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
    try (var manifest = new ManifestWriter(OutputStream.nullOutputStream(), file.size())) {
      manifest.addAll(file);
      return manifest.finish();
    }
  }

  @Override
  public String toString() {
    return PREFIX + hex;
  }
}
