package dev.drover.transport.blocks;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdCompressCtx;
import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.Queue;
import java.util.concurrent.ArrayBlockingQueue;

/** The zstd frames in which bulk data crosses between hosts. */
public final class Compression {
  static final int FAST = 1;
  static final int WELL = 6;

  /** A context holds native memory and is costly to make, so a few are kept for any thread. */
  private static final Queue<Codec> IDLE =
      new ArrayBlockingQueue<>(Math.min(16, 2 * Runtime.getRuntime().availableProcessors()));

  private static final class Codec implements AutoCloseable {
    final ZstdCompressCtx packer = new ZstdCompressCtx();
    final ZstdDecompressCtx unpacker = new ZstdDecompressCtx();
    private byte[] frame = new byte[0];

    static Codec borrow() {
      Codec idle = IDLE.poll();
      return idle == null ? new Codec() : idle;
    }

    byte[] frameFor(int length) {
      if (frame.length < length) {
        frame = new byte[length];
      }
      return frame;
    }

    @Override
    public void close() {
      if (!IDLE.offer(this)) {
        packer.close();
        unpacker.close();
      }
    }
  }

  private Compression() {}

  public static ByteString compress(byte[] data, int length) {
    return compress(data, length, FAST);
  }

  static ByteString compress(byte[] data, int length, int level) {
    try (Codec codec = Codec.borrow()) {
      byte[] frame = codec.frameFor(Math.toIntExact(Zstd.compressBound(length)));
      int size =
          codec.packer.setLevel(level).compressByteArray(frame, 0, frame.length, data, 0, length);
      return ByteString.copyFrom(frame, 0, size);
    }
  }

  /** Unpacks a frame and returns its length. One that does not fit {@code into} is corrupt. */
  public static int decompress(ByteString frame, byte[] into) {
    try (Codec codec = Codec.borrow()) {
      byte[] packed = codec.frameFor(frame.size());
      frame.copyTo(packed, 0);
      return codec.unpacker.decompressByteArray(into, 0, into.length, packed, 0, frame.size());
    } catch (ZstdException e) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT, "data was damaged on its way: " + e.getMessage(), e);
    }
  }
}
