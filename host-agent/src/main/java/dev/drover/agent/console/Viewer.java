package dev.drover.agent.console;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.terminal.TerminalQueries;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleGap;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.WindowSize;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One client of a {@link ConsoleHub}: a position in its output, and a way into its input. */
public final class Viewer implements AutoCloseable {
  private static final int MAX_OUTPUT_BYTES = 64 << 10;
  private static final int MAX_WAITING_NOTICES = 32;
  private static final int MAX_INPUT_BYTES = 1 << 20;
  private static final int MAX_DIMENSION = 0xffff;

  /** More than an echo or a prompt, so a sign that the guest is printing in bulk. */
  private static final int BULK_BYTES = 256;

  private record PlacedNotice(long offset, ConsoleNotice notice) {}

  private final ConsoleHub hub;
  private final OutputRing ring;
  private final boolean readOnly;
  private final long startOffset;
  private final long liveOffset;
  private final @Nullable TerminalQueries staleQueries;

  // Guarded by the hub's monitor.
  private final Deque<PlacedNotice> notices = new ArrayDeque<>();
  private long offset;
  private long endOffset = Long.MAX_VALUE;
  private boolean hasResized;
  private boolean toldOfNoResize;

  private Duration rest = Duration.ZERO;

  private volatile boolean closed;

  Viewer(ConsoleHub hub, OutputRing ring, long offset, AttachOpen open) {
    this.hub = hub;
    this.ring = ring;
    this.readOnly = open.getReadOnly();
    this.staleQueries = open.hasFromOffset() ? null : new TerminalQueries();
    this.offset = offset;
    this.startOffset = offset;
    this.liveOffset = ring.end();
  }

  /** Returns where this viewer began, without the VM's id and name. */
  public Attached.Builder attached() {
    return Attached.newBuilder()
        .setDevice(hub.device())
        .setOffset(startOffset)
        .setLiveOffset(liveOffset);
  }

  /** Waits for the next output, gap or notice. Returns null when nothing more will come. */
  public @Nullable AttachResponse next() throws InterruptedException {
    if (!rest.isZero()) {
      Thread.sleep(rest);
    }
    synchronized (hub) {
      rest = Duration.ZERO;
      while (!closed) {
        PlacedNotice placed = notices.peek();
        if (placed != null && placed.offset() <= offset) {
          return AttachResponse.newBuilder().setNotice(notices.remove().notice()).build();
        }
        long limit = placed != null ? placed.offset() : Math.min(ring.end(), endOffset);
        if (offset < limit) {
          return offset < ring.start() ? skipTo(Math.min(limit, ring.start())) : readTo(limit);
        }
        if (offset >= endOffset) {
          break;
        }
        hub.wait();
      }
      return null;
    }
  }

  /**
   * Sends input to the guest, waiting while too much is already waiting.
   *
   * @return false if the VM has left this host, and none of the input was taken
   */
  public boolean write(ByteString input) throws InterruptedException {
    if (readOnly) {
      throw new DroverException(ErrorReason.NOT_PERMITTED, "a read-only viewer cannot send input");
    }
    if (input.size() > MAX_INPUT_BYTES) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED, "one message can carry at most 1 MiB of input");
    }
    return hub.write(input, () -> closed);
  }

  /**
   * Sets the console's size.
   *
   * @return false if the VM has left this host, perhaps without the size
   */
  @CanIgnoreReturnValue
  public boolean resize(WindowSize size) throws InterruptedException {
    boolean tooLarge =
        IntStream.of(size.getCols(), size.getRows(), size.getXPixels(), size.getYPixels())
            .anyMatch(value -> Integer.compareUnsigned(value, MAX_DIMENSION) > 0);
    if (tooLarge || size.getCols() == 0 || size.getRows() == 0) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "a window has 1 to 65535 columns and rows, and at most 65535 pixels each way");
    }
    if (readOnly) {
      return true;
    }
    synchronized (hub) {
      hasResized = true;
    }
    hub.resize(size);
    // Writing nothing waits for the outcome of a migration that has already copied the size.
    return write(ByteString.EMPTY);
  }

  /** Makes {@link #next} end after the output and notices so far. */
  public void finish() {
    synchronized (hub) {
      endOffset = Math.min(endOffset, ring.end());
      hub.notifyAll();
    }
  }

  @Override
  public void close() {
    closed = true;
    hub.detach(this);
  }

  /** Queues a notice behind the output so far. The caller holds the hub's monitor. */
  void tell(ConsoleNotice notice) {
    if (notices.size() == MAX_WAITING_NOTICES) {
      notices.remove();
    }
    notices.add(new PlacedNotice(ring.end(), notice));
    if (notice.getKind() == ConsoleNotice.Kind.MIGRATED
        || notice.getKind() == ConsoleNotice.Kind.DELETED) {
      endOffset = ring.end();
    }
  }

  static ConsoleOutput outputAt(OutputRing ring, long from, long limit) {
    return ConsoleOutput.newBuilder()
        .setOffset(from)
        .setData(ring.read(from, Math.min(limit, from + MAX_OUTPUT_BYTES)))
        .build();
  }

  /** The caller holds the hub's monitor. */
  void tellOfNoResize() {
    if (hasResized && !toldOfNoResize) {
      toldOfNoResize = true;
      tell(
          ConsoleNotice.newBuilder()
              .setKind(ConsoleNotice.Kind.RESIZE_UNSUPPORTED)
              .setMessage(
                  "this console cannot tell the guest its size until qemu-guest-agent runs there; use stty")
              .build());
    }
  }

  private AttachResponse skipTo(long next) {
    var gap = ConsoleGap.newBuilder().setFromOffset(offset).setToOffset(next);
    offset = next;
    return AttachResponse.newBuilder().setGap(gap).build();
  }

  private AttachResponse readTo(long limit) {
    ConsoleOutput output =
        outputAt(ring, offset, offset < liveOffset ? Math.min(limit, liveOffset) : limit);
    if (staleQueries != null && offset < liveOffset) {
      output = output.toBuilder().setData(staleQueries.defuse(output.getData())).build();
    }
    offset += output.getData().size();
    if (offset == ring.end() && output.getData().size() >= BULK_BYTES) {
      rest = hub.gatheringTime();
    }
    return AttachResponse.newBuilder().setOutput(output).build();
  }
}
