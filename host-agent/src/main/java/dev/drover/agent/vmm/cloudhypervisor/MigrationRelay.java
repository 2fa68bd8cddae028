package dev.drover.agent.vmm.cloudhypervisor;

import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.COMPLETE;
import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.COMPLETE_PAUSED;
import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.CONFIG;
import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.MEMORY;
import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.START;
import static dev.drover.agent.vmm.cloudhypervisor.MigrationRequest.STATE;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.VmmLink;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/**
 * Both agents' parts in Cloud Hypervisor's migration protocol, in which each request has one reply.
 *
 * <pre>
 *   source VMM          source agent                   destination agent        destination VMM
 *   Start, Config ───▶                            ───▶ swaps in its own config ───▶
 *   Memory (first) ──▶  drops zero pages,         ───▶
 *                       holds the reply: input
 *   Memory …  ───────▶  (the guest pauses, unmarked) ─▶
 *   State ───────────▶  holds it: the last blocks ───▶                          opens the disks
 *   Complete ────────▶  never replies             ───▶ makes it CompletePaused ─▶ stays paused
 * </pre>
 */
final class MigrationRelay {
  private static final int REPLY_BYTES = 16;
  private static final short REPLY_OK = 1;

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
    var memory = new MemorySender(link);
    boolean pauseAnnounced = false;
    while (true) {
      MigrationRequest request = MigrationRequest.read(fromVmm);
      if (request.command() == MEMORY) {
        MemorySender.Pass pass = memory.send(request, fromVmm);
        // The VMM decides whether to pause only once its first pass over memory is confirmed.
        if (!pauseAnnounced) {
          waitUnlessCutOff(pass.delay(), link);
          switchover.beforePause();
          pauseAnnounced = true;
        }
        toVmm.write(
            ByteBuffer.allocate(REPLY_BYTES)
                .order(ByteOrder.LITTLE_ENDIAN)
                .putShort(REPLY_OK)
                .array());
        continue;
      }
      if (request.command() == STATE) {
        switchover.whilePaused(pausedAtNanos.getAsLong());
      }
      request.forward(fromVmm, link.output());
      byte[] reply = readReply(link.input());
      if (request.completes()) {
        return;
      }
      toVmm.write(reply);
    }
  }

  /** Relays requests until the VMM has the whole guest, paused. */
  static void receive(VmmLink link, InputStream fromVmm, OutputStream toVmm, ObjectNode ownConfig)
      throws IOException {
    MigrationRequest request;
    do {
      request = MigrationRequest.read(link.input());
      MigrationRequest safe =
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

  private static void waitUnlessCutOff(Duration delay, VmmLink link)
      throws IOException, InterruptedException {
    var cutOff = new CountDownLatch(1);
    link.closeOnFailure(cutOff::countDown);
    if (cutOff.await(delay.toNanos(), TimeUnit.NANOSECONDS)) {
      throw new IOException("the migration was cut off");
    }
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

  static byte[] readReply(InputStream from) throws IOException {
    byte[] reply = readExactly(from, REPLY_BYTES);
    if (ByteBuffer.wrap(reply).order(ByteOrder.LITTLE_ENDIAN).getShort(0) != REPLY_OK) {
      throw new Refused();
    }
    return reply;
  }

  static byte[] readExactly(InputStream from, int count) throws IOException {
    byte[] bytes = from.readNBytes(count);
    if (bytes.length < count) {
      throw cutShort();
    }
    return bytes;
  }

  static EOFException cutShort() {
    return new EOFException("Cloud Hypervisor's migration stream ended early");
  }
}
