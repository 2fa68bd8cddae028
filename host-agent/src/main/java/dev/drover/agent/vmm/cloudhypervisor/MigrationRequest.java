package dev.drover.agent.vmm.cloudhypervisor;

import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.UnixConnection;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * One request of Cloud Hypervisor's migration protocol, but for the pages that follow a Memory
 * request's table of ranges.
 *
 * @param opening the header's first eight bytes: the command, then a version or padding
 */
record MigrationRequest(long opening, ByteString payload) {
  static final short START = 1;
  static final short CONFIG = 2;
  static final short STATE = 3;
  static final short MEMORY = 4;
  static final short COMPLETE = 5;
  static final short COMPLETE_PAUSED = 8;

  private static final int HEADER_BYTES = 16;
  private static final int LENGTH_OFFSET = 8;
  private static final int MAX_PAYLOAD_BYTES = 256 << 20;

  static MigrationRequest read(InputStream from) throws IOException {
    ByteBuffer header =
        ByteBuffer.wrap(MigrationRelay.readExactly(from, HEADER_BYTES))
            .order(ByteOrder.LITTLE_ENDIAN);
    long length = header.getLong(LENGTH_OFFSET);
    if (length < 0 || length > MAX_PAYLOAD_BYTES) {
      throw new IOException(
          "a migration message claims " + Long.toUnsignedString(length) + " bytes");
    }
    return new MigrationRequest(
        header.getLong(0), ByteString.copyFrom(MigrationRelay.readExactly(from, (int) length)));
  }

  static byte[] encode(long opening, ByteBuffer payload, ByteBuffer pages) {
    return ByteBuffer.allocate(HEADER_BYTES + payload.remaining() + pages.remaining())
        .order(ByteOrder.LITTLE_ENDIAN)
        .putLong(opening)
        .putLong(payload.remaining())
        .put(payload)
        .put(pages)
        .array();
  }

  short command() {
    return (short) opening;
  }

  boolean completes() {
    return command() == COMPLETE || command() == COMPLETE_PAUSED;
  }

  MigrationRequest with(short command, ByteString newPayload) {
    return new MigrationRequest((opening & ~0xffffL) | command, newPayload);
  }

  void forward(InputStream pages, OutputStream to) throws IOException {
    long pageBytes = pageBytes();
    to.write(encode(opening, payload.asReadOnlyByteBuffer(), ByteBuffer.allocate(0)));
    if (UnixConnection.copy(pages, to, pageBytes) < pageBytes) {
      throw MigrationRelay.cutShort();
    }
  }

  /** Returns a Memory request's ranges: for each, its address and then its size. */
  ByteBuffer table() {
    return payload.asReadOnlyByteBuffer().slice().order(ByteOrder.LITTLE_ENDIAN);
  }

  /** Returns how many bytes follow the payload, and refuses a malformed table. */
  long pageBytes() throws IOException {
    if (command() != MEMORY) {
      return 0;
    }
    ByteBuffer table = table();
    long total = 0;
    for (int at = 0; at < table.limit(); at += PageSieve.RANGE_BYTES) {
      long size = table.limit() - at < PageSieve.RANGE_BYTES ? -1 : table.getLong(at + Long.BYTES);
      total += size;
      if (size < 0 || total < 0) {
        throw new IOException("a migration message has a malformed table of memory ranges");
      }
    }
    return total;
  }
}
