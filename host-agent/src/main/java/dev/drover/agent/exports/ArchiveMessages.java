package dev.drover.agent.exports;

import com.google.protobuf.ByteString;
import dev.drover.v1.ExportSnapshotResponse;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.function.Consumer;

/** Sends what is written to it as the messages of an archive. */
final class ArchiveMessages extends OutputStream {
  private static final int MESSAGE_BYTES = 256 << 10;

  private final Consumer<ExportSnapshotResponse> receiver;
  private final ByteBuffer pending = ByteBuffer.allocate(MESSAGE_BYTES);
  private boolean broken;

  ArchiveMessages(Consumer<ExportSnapshotResponse> receiver) {
    this.receiver = receiver;
  }

  @Override
  public void write(int value) {
    write(new byte[] {(byte) value}, 0, 1);
  }

  @Override
  public void write(byte[] bytes, int from, int length) {
    for (int done = 0; done < length; ) {
      int count = Math.min(length - done, pending.remaining());
      pending.put(bytes, from + done, count);
      done += count;
      if (!pending.hasRemaining()) {
        flush();
      }
    }
  }

  /** Fails only once, so that a compressor in front of it can still be closed. */
  @Override
  public void flush() {
    ByteString bytes = ByteString.copyFrom(pending.flip());
    pending.clear();
    if (!broken && !bytes.isEmpty()) {
      broken = true;
      receiver.accept(ExportSnapshotResponse.newBuilder().setArchive(bytes).build());
      broken = false;
    }
  }

  @Override
  public void close() {
    flush();
  }
}
