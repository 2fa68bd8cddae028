package dev.drover.transport.blocks;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdCompressCtx;
import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Queue;
import java.util.concurrent.ArrayBlockingQueue;

/** The zstd frames in which bulk data crosses between hosts. */
public final class Compression {
  static final int FAST = 1;
  static final int WELL = 6;

  private static final int FRAME_MAGIC = 0xFD2FB528;
  private static final byte ONE_SEGMENT_WITH_SIZE = (byte) 0xA0;
  private static final int FRAME_HEADER_BYTES = 9;
  private static final int BLOCK_HEADER_BYTES = 3;
  private static final int MAX_BLOCK_BYTES = 128 << 10;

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

  /** Returns a frame of raw blocks, which costs either end only a copy. */
  static ByteString store(byte[] data, int length) {
    int blocks = Math.max(1, Math.ceilDiv(length, MAX_BLOCK_BYTES));
    ByteBuffer frame =
        ByteBuffer.allocate(FRAME_HEADER_BYTES + blocks * BLOCK_HEADER_BYTES + length)
            .order(ByteOrder.LITTLE_ENDIAN)
            .putInt(FRAME_MAGIC)
            .put(ONE_SEGMENT_WITH_SIZE)
            .putInt(length);
    for (int block = 0; block < blocks; block++) {
      int size = Math.min(MAX_BLOCK_BYTES, length - block * MAX_BLOCK_BYTES);
      // The size, two bits for the type, which is zero, and one for the last block.
      int header = (size << 3) | (block == blocks - 1 ? 1 : 0);
      frame.putShort((short) header).put((byte) (header >> Short.SIZE));
      frame.put(data, block * MAX_BLOCK_BYTES, size);
    }
    return UnsafeByteOperations.unsafeWrap(frame.array());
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
