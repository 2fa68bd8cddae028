package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.VmmLink;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.function.LongSupplier;

/**
 * Both agents' parts in Cloud Hypervisor's migration protocol, in which each request has one reply.
 *
 * <pre>
 *   source VMM          source agent                   destination agent        destination VMM
 *   Start, Config ───▶                            ───▶ swaps in its own config ───▶
 *   Memory (first) ──▶  holds the reply: input    ───▶
 *   Memory …  ───────▶  (the guest pauses, unmarked) ─▶
 *   State ───────────▶  holds it: the last blocks ───▶                          opens the disks
 *   Complete ────────▶  never replies             ───▶ makes it CompletePaused ─▶ stays paused
 * </pre>
 */
final class MigrationRelay {
  private static final int HEADER_BYTES = 16;
  private static final int LENGTH_OFFSET = 8;
  private static final int RANGE_BYTES = 16;
  private static final int MAX_PAYLOAD_BYTES = 256 << 20;
  private static final short REPLY_OK = 1;

  private static final short START = 1;
  private static final short CONFIG = 2;
  private static final short STATE = 3;
  private static final short MEMORY = 4;
  private static final short COMPLETE = 5;
  private static final short COMPLETE_PAUSED = 8;

  private MigrationRelay() {}

  /** The destination's VMM answered with an error. */
  static final class Refused extends IOException {
    Refused() {
      super("the destination's Cloud Hypervisor refused the migration");
    }
  }

  /**
   * Relays requests until the destination has confirmed the last, which the source never learns.
   */
  static void send(
      InputStream fromVmm,
      OutputStream toVmm,
      VmmLink link,
      Switchover switchover,
      LongSupplier pausedAtNanos)
      throws IOException, InterruptedException {
    boolean pauseAnnounced = false;
    while (true) {
      Request request = Request.read(fromVmm);
      if (request.command() == STATE) {
        switchover.whilePaused(pausedAtNanos.getAsLong());
      }
      request.forward(fromVmm, link.output());
      byte[] reply = readReply(link.input());
      if (request.completes()) {
        return;
      }
      // The VMM decides whether to pause only once its first pass over memory is confirmed.
      if (request.command() == MEMORY && !pauseAnnounced) {
        switchover.beforePause();
        pauseAnnounced = true;
      }
      toVmm.write(reply);
    }
  }

  /** Relays requests until the VMM has the whole guest, paused. */
  static void receive(VmmLink link, InputStream fromVmm, OutputStream toVmm, ObjectNode ownConfig)
      throws IOException {
    Request request;
    do {
      request = Request.read(link.input());
      Request safe =
          switch (request.command()) {
            case START, MEMORY, STATE, COMPLETE_PAUSED -> request;
            case CONFIG -> request.with(CONFIG, withConfig(request.payload(), ownConfig));
            case COMPLETE -> request.with(COMPLETE_PAUSED, request.payload());
            default ->
                throw new IOException("the source sent migration command " + request.command());
          };
      safe.forward(link.input(), toVmm);
      link.output().write(readReply(fromVmm));
    } while (!request.completes());
  }

  /** Drops the source's configuration whole, so that no path or device of its choice is opened. */
  private static ByteString withConfig(ByteString payload, ObjectNode ownConfig)
      throws IOException {
    if (!(ApiClient.JSON.readTree(payload.newInput()) instanceof ObjectNode message)) {
      throw new IOException("the source's configuration is not a JSON object");
    }
    message.set("vm_config", ownConfig);
    return ByteString.copyFrom(ApiClient.JSON.writeValueAsBytes(message));
  }

  private static byte[] readReply(InputStream from) throws IOException {
    byte[] reply = readExactly(from, HEADER_BYTES);
    if (littleEndian(ByteBuffer.wrap(reply)).getShort(0) != REPLY_OK) {
      throw new Refused();
    }
    return reply;
  }

  private static byte[] readExactly(InputStream from, int count) throws IOException {
    byte[] bytes = from.readNBytes(count);
    if (bytes.length < count) {
      throw cutShort();
    }
    return bytes;
  }

  private static EOFException cutShort() {
    return new EOFException("Cloud Hypervisor's migration stream ended early");
  }

  private static ByteBuffer littleEndian(ByteBuffer buffer) {
    return buffer.order(ByteOrder.LITTLE_ENDIAN);
  }

  /**
   * One request, but for the pages that follow a Memory request's table of ranges.
   *
   * @param opening the header's first eight bytes: the command, then a version or padding
   */
  private record Request(long opening, ByteString payload) {
    static Request read(InputStream from) throws IOException {
      ByteBuffer header = littleEndian(ByteBuffer.wrap(readExactly(from, HEADER_BYTES)));
      long length = header.getLong(LENGTH_OFFSET);
      if (length < 0 || length > MAX_PAYLOAD_BYTES) {
        throw new IOException(
            "a migration message claims " + Long.toUnsignedString(length) + " bytes");
      }
      return new Request(header.getLong(0), ByteString.copyFrom(readExactly(from, (int) length)));
    }

    short command() {
      return (short) opening;
    }

    boolean completes() {
      return command() == COMPLETE || command() == COMPLETE_PAUSED;
    }

    Request with(short command, ByteString newPayload) {
      return new Request((opening & ~0xffffL) | command, newPayload);
    }

    void forward(InputStream pages, OutputStream to) throws IOException {
      long pageBytes = pageBytes();
      ByteBuffer message = littleEndian(ByteBuffer.allocate(HEADER_BYTES + payload.size()));
      to.write(
          message
              .putLong(opening)
              .putLong(payload.size())
              .put(payload.asReadOnlyByteBuffer())
              .array());
      if (UnixConnection.copy(pages, to, pageBytes) < pageBytes) {
        throw cutShort();
      }
    }

    private long pageBytes() throws IOException {
      if (command() != MEMORY) {
        return 0;
      }
      ByteBuffer table = littleEndian(payload.asReadOnlyByteBuffer().slice());
      long total = 0;
      for (int at = 0; at < table.limit(); at += RANGE_BYTES) {
        long size = table.limit() - at < RANGE_BYTES ? -1 : table.getLong(at + Long.BYTES);
        total += size;
        if (size < 0 || total < 0) {
          throw new IOException("a migration message has a malformed table of memory ranges");
        }
      }
      return total;
    }
  }
}
