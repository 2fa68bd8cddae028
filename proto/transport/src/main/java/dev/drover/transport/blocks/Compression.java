package dev.drover.transport.blocks;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdException;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;

/** The zstd frames in which bulk data crosses between hosts. */
public final class Compression {
  private static final int LEVEL = 1;

  private Compression() {}

  public static ByteString compress(byte[] data, int length) {
    byte[] frame = new byte[Math.toIntExact(Zstd.compressBound(length))];
    long size = Zstd.compressByteArray(frame, 0, frame.length, data, 0, length, LEVEL);
    return ByteString.copyFrom(frame, 0, Math.toIntExact(size));
  }

  /** Unpacks a frame and returns its length. One that does not fit {@code into} is corrupt. */
  public static int decompress(ByteString frame, byte[] into) {
    try {
      return Math.toIntExact(
          Zstd.decompressByteArray(into, 0, into.length, frame.toByteArray(), 0, frame.size()));
    } catch (ZstdException e) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT, "data was damaged on its way: " + e.getMessage(), e);
    }
  }
}
