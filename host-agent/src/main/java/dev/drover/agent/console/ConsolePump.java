package dev.drover.agent.console;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.linux.Poll;
import dev.drover.v1.WindowSize;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The one thread that reads a console's port. It also writes the input that had to wait. */
final class ConsolePump implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(ConsolePump.class);
  private static final int READ_BYTES = 32 << 10;
  private static final int WRITE_BYTES = 4096;

  private static final int PACED_WRITE_BYTES = 64;

  /**
   * Each write is one interrupt, in which a guest takes at most this much. What a slow guest leaves
   * waits for the next, so a longer burst ends in many small writes.
   */
  private static final int BYTES_PER_INTERRUPT = 256;

  private static final int TRAILING_WRITE_BYTES = 2;

  /** More reads than a port's kernel buffer can need, so that draining a running guest ends too. */
  private static final int MAX_DRAIN_READS = 64;

  private static final int MAX_SETTLE_ROUNDS = 10;
  private static final byte[] ONE =
      ByteBuffer.allocate(Long.BYTES).order(ByteOrder.nativeOrder()).putLong(1).array();

  private final ConsolePort port;
  private final InputQueue input;
  private final Consumer<ByteString> output;
  private final ByteDevice wakeUps;
  private final MemorySegment buffer = Arena.ofAuto().allocate(READ_BYTES);
  private final Thread thread;
  private long burstBytes;
  private volatile long lastWriteNanos;
  private volatile boolean closed;

  ConsolePump(ConsolePort port, InputQueue input, Consumer<ByteString> output) throws IOException {
    this.port = port;
    this.input = input;
    this.output = output;
    this.wakeUps = ByteDevice.counter();
    this.lastWriteNanos = System.nanoTime() - port.settleTime().toNanos();
    this.thread = Poll.startThread("console", this::run);
  }

  /** Delivers what the port takes now, and leaves the rest to the thread. */
  void deliver() {
    try {
      deliverIfRested();
    } catch (IOException e) {
      log.debug("The port has closed", e);
    }
    if (input.hasDeliverable()) {
      wake();
    }
  }

  /** Has the thread look at the input queue again. */
  void wake() {
    synchronized (wakeUps) {
      try {
        wakeUps.write(ONE);
      } catch (IOException e) {
        log.debug("A closed console was woken", e);
      }
    }
  }

  synchronized void resize(WindowSize size) {
    try {
      if (port.resizable()) {
        port.device().setWindowSize(size);
      }
    } catch (IOException e) {
      log.debug("The port is gone, and the next one gets the size", e);
    }
  }

  /** Publishes all that the VMM has written so far. */
  void drain() {
    try {
      int reads = 0;
      while (reads < MAX_DRAIN_READS && read()) {
        reads++;
      }
    } catch (IOException e) {
      log.debug("The port has closed", e);
    }
  }

  /**
   * Waits until the VMM has taken the input that was written to the port. A guest that reads
   * nothing can prevent that, so the wait is short.
   */
  void settle() throws IOException, InterruptedException {
    Thread.sleep(port.settleTime().minusNanos(System.nanoTime() - lastWriteNanos));
    for (int round = 0; round < MAX_SETTLE_ROUNDS && !peerHasReadAll(); round++) {
      Thread.sleep(port.settleTime());
    }
  }

  @Override
  public void close() {
    closed = true;
    wake();
    try {
      thread.join();
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
    drain();
    synchronized (this) {
      port.device().close();
    }
    synchronized (wakeUps) {
      wakeUps.close();
    }
  }

  private void run() {
    MemorySegment count = Arena.ofAuto().allocate(Long.BYTES);
    try {
      while (!closed) {
        deliverIfRested();
        int rest = input.hasDeliverable() ? restMillis() : Poll.FOREVER;
        Poll.await(
            rest == 0 ? Poll.FOREVER : rest,
            new Poll.Interest(
                port.device().descriptor(),
                rest == 0 ? Poll.READABLE | Poll.WRITABLE : Poll.READABLE),
            new Poll.Interest(wakeUps.descriptor(), Poll.READABLE));
        read();
        wakeUps.read(count);
      }
    } catch (IOException e) {
      log.debug("The port has closed", e);
    }
  }

  @CanIgnoreReturnValue
  private synchronized boolean read() throws IOException {
    int count = port.device().read(buffer);
    if (count > 0) {
      output.accept(ByteString.copyFrom(buffer.asSlice(0, count).asByteBuffer()));
    }
    return count > 0;
  }

  private synchronized void deliverIfRested() throws IOException {
    if (!closed && restMillis() == 0) {
      input.deliver(this::write);
    }
  }

  private int write(ByteString waiting) throws IOException {
    int count =
        port.pace().isZero() ? Math.min(waiting.size(), WRITE_BYTES) : pacedCount(waiting.size());
    int written = port.device().write(waiting.substring(0, count).toByteArray());
    burstBytes = written == waiting.size() ? 0 : burstBytes + written;
    lastWriteNanos = System.nanoTime();
    return written;
  }

  private int pacedCount(int waiting) {
    boolean trailing = burstBytes > BYTES_PER_INTERRUPT && waiting <= 2 * PACED_WRITE_BYTES;
    int count = trailing ? TRAILING_WRITE_BYTES : PACED_WRITE_BYTES;
    // Cloud Hypervisor's serial port turns a line feed that it reads alone into a carriage return,
    // so no single byte is left over.
    return waiting <= count + 1 ? waiting : count;
  }

  private int restMillis() {
    long rest = port.pace().toNanos() - (System.nanoTime() - lastWriteNanos);
    return rest <= 0 ? 0 : (int) Math.ceilDiv(rest, 1_000_000);
  }

  private synchronized boolean peerHasReadAll() throws IOException {
    return port.device().peerHasReadAll();
  }
}
