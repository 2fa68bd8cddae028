package dev.drover.agent.console;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ConsoleCarryOver;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.WindowSize;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One console of one VM, for as long as the VM is on this host.
 *
 * <pre>
 *   port ──▶ pump ──▶ log ──▶ ring ──▶ viewers, each only a cursor
 *     ▲                                   │
 *     └───── pump ◀──── input queue ◀─────┘
 * </pre>
 *
 * <p>Ports come and go with the VMM; offsets and viewers carry on. Output is logged before any
 * viewer sees it, so no offset is given out twice, even if the agent is killed. Nothing waits for a
 * viewer: one that falls a whole ring behind is told what it missed.
 */
public final class ConsoleHub {
  private static final long LOG_BYTES = 16 << 20;

  private static final Duration GATHERING_TIME_PER_VIEWER = Duration.ofNanos(500_000);
  private static final int MAX_GATHERING_VIEWERS = 100;

  private final ConsoleDevice device;
  private final boolean resizable;
  private final ConsoleLog log;
  private final InputQueue input = new InputQueue();

  // Guarded by this object's monitor, as is each viewer's position.
  private final OutputRing ring;
  private final Set<Viewer> viewers = new HashSet<>();
  private @Nullable ConsoleNotice standingNotice;
  private @Nullable WindowSize size;

  private volatile @Nullable ConsolePump pump;
  private volatile boolean doublesCtrlO;
  private volatile Runnable resizer = this::resizeFailed;

  /** Opens a hub on its log directory, and goes on from the output that is logged there. */
  public ConsoleHub(ConsoleDevice device, boolean resizable, Path directory, int historyBytes)
      throws IOException {
    this.device = device;
    this.resizable = resizable;
    log = new ConsoleLog(directory, Math.max(LOG_BYTES, 2L * historyBytes));
    ring = new OutputRing(historyBytes);
    ring.append(Math.max(0, log.end() - historyBytes), ByteString.EMPTY);
    for (var logged = log.read(ring.end()); logged.isPresent(); logged = log.read(ring.end())) {
      ring.append(logged.get().getOffset(), logged.get().getData());
    }
  }

  public ConsoleDevice device() {
    return device;
  }

  /** Returns the offset that the next byte of output gets. */
  public synchronized long end() {
    return ring.end();
  }

  /** Keeps Ctrl-O from being the SysRq key of a Linux whose own console this is. */
  public void doubleCtrlO(boolean doubles) {
    doublesCtrlO = doubles;
  }

  /** Adds a viewer, which must be closed. */
  public synchronized Viewer attach(AttachOpen open) {
    long wanted = open.getSkipHistory() ? ring.end() : ring.start();
    if (open.hasFromOffset()) {
      wanted =
          Long.compareUnsigned(open.getFromOffset(), ring.end()) < 0
              ? open.getFromOffset()
              : ring.end();
    }
    var viewer = new Viewer(this, ring, wanted, open);
    viewers.add(viewer);
    if (standingNotice != null) {
      viewer.tell(standingNotice);
    }
    return viewer;
  }

  /** Starts reading a port, in the place of any before it. */
  public void connect(ConsolePort port) throws IOException {
    disconnect();
    var started = new ConsolePump(port, input, this::publish);
    pump = started;
    // Input that came while the pump was starting has woken nobody.
    started.wake();
    applySize();
  }

  /** Publishes the port's last output, and closes it. */
  public void disconnect() {
    ConsolePump connected = pump;
    pump = null;
    if (connected != null) {
      connected.close();
    }
  }

  /** Tells every viewer, after the output so far, and lets input flow, wait or end accordingly. */
  public void announce(ConsoleNotice notice) {
    ConsoleNotice.Kind kind = notice.getKind();
    boolean running =
        kind == ConsoleNotice.Kind.STARTED
            || kind == ConsoleNotice.Kind.REBOOTED
            || kind == ConsoleNotice.Kind.RESUMED
            || kind == ConsoleNotice.Kind.RESTORED;
    synchronized (this) {
      // A move is final: what then becomes of the VMM here is not the guest's fate.
      if (standingNotice != null && standingNotice.getKind() == ConsoleNotice.Kind.MIGRATED) {
        return;
      }
      standingNotice = running ? null : notice;
      viewers.forEach(viewer -> viewer.tell(notice));
      notifyAll();
    }
    switch (kind) {
      case STOPPED, DELETED -> input.enter(InputQueue.Mode.DROPPING);
      case MIGRATED -> input.enter(InputQueue.Mode.MOVED);
      case PAUSED -> holdInput();
      default -> releaseInput();
    }
  }

  /** Makes input wait here, since what a paused VMM is given dies with it. */
  public void holdInput() {
    input.enter(InputQueue.Mode.HELD);
  }

  public void releaseInput() {
    input.enter(InputQueue.Mode.FLOWING);
    withPump(ConsolePump::wake);
  }

  /** Waits, after {@link #holdInput}, until the VMM has the input that was delivered before. */
  public void settleInput() throws IOException, InterruptedException {
    ConsolePump connected = pump;
    if (connected != null) {
      connected.settle();
    }
  }

  /** Publishes all that the VMM has written so far. */
  public void drain() {
    withPump(ConsolePump::drain);
  }

  /** Returns the first output at or after {@code offset} that the log or the ring has. */
  public Optional<ConsoleOutput> history(long offset) throws IOException {
    Optional<ConsoleOutput> logged = log.read(offset);
    if (logged.isPresent()) {
      return logged;
    }
    synchronized (this) {
      long from = Math.max(offset, ring.start());
      return from >= ring.end()
          ? Optional.empty()
          : Optional.of(Viewer.outputAt(ring, from, ring.end()));
    }
  }

  /**
   * Returns what must move with the VM. Until the outcome is known, new input waits at its viewer.
   */
  public ConsoleCarryOver seal() {
    var carryOver =
        ConsoleCarryOver.newBuilder()
            .setDevice(device)
            .setHeldInput(input.enter(InputQueue.Mode.SEALED));
    synchronized (this) {
      return (size == null ? carryOver : carryOver.setSize(size)).build();
    }
  }

  /** Adds output that this console printed on another host. */
  public synchronized void restore(ConsoleOutput output) {
    if (output.getOffset() < ring.end()) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, "console history came out of order");
    }
    append(output.getOffset(), output.getData());
  }

  /** Goes on from where this console was sealed on another host. */
  public void restore(ConsoleCarryOver carryOver) {
    input.prepend(carryOver.getHeldInput());
    if (carryOver.hasSize()) {
      resize(carryOver.getSize());
    }
  }

  /** Frees the port and the log. Viewers can still read what the ring holds. */
  public void close() throws IOException {
    disconnect();
    log.close();
  }

  /** Returns whether the port itself tells the guest its size. */
  public boolean isResizable() {
    return resizable;
  }

  /** Has {@code other}, which must not block, pass on each new size that the port cannot. */
  public void resizeThrough(Runnable other) {
    resizer = other;
  }

  /** Returns the size that was last asked for. */
  public synchronized Optional<WindowSize> size() {
    return Optional.ofNullable(size);
  }

  /** Tells each viewer that has asked for a size, once, that it has not reached the guest. */
  public synchronized void resizeFailed() {
    viewers.forEach(Viewer::tellOfNoResize);
    notifyAll();
  }

  void resize(WindowSize wanted) {
    synchronized (this) {
      size = wanted;
    }
    if (resizable) {
      applySize();
    } else {
      resizer.run();
    }
  }

  /**
   * Returns how long a viewer that has caught up with a flood lets output gather. A message costs
   * far more than a byte, so this keeps their rate over all viewers bounded.
   */
  synchronized Duration gatheringTime() {
    return GATHERING_TIME_PER_VIEWER.multipliedBy(Math.min(viewers.size(), MAX_GATHERING_VIEWERS));
  }

  boolean write(ByteString bytes, BooleanSupplier abandoned) throws InterruptedException {
    boolean taken = input.offer(doublesCtrlO ? withCtrlODoubled(bytes) : bytes, abandoned);
    withPump(ConsolePump::deliver);
    return taken;
  }

  void detach(Viewer viewer) {
    synchronized (this) {
      viewers.remove(viewer);
      notifyAll();
    }
    input.wake();
  }

  private static ByteString withCtrlODoubled(ByteString bytes) {
    return ByteString.copyFrom(bytes.toString(ISO_8859_1).replace("\017", "\017\017"), ISO_8859_1);
  }

  private void applySize() {
    WindowSize latest;
    synchronized (this) {
      latest = size;
    }
    if (latest != null) {
      withPump(connected -> connected.resize(latest));
    }
  }

  private synchronized void publish(ByteString data) {
    append(ring.end(), data);
  }

  private synchronized void append(long offset, ByteString data) {
    log.append(offset, data);
    ring.append(offset, data);
    notifyAll();
  }

  private void withPump(Consumer<ConsolePump> action) {
    ConsolePump connected = pump;
    if (connected != null) {
      action.accept(connected);
    }
  }
}
