package dev.drover.agent.vmm;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.linux.DetachedProcess;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.EOFException;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A VMM's process, together with the connection to it. */
public final class VmmProcess {
  private static final Logger log = LoggerFactory.getLogger(VmmProcess.class);
  private static final long MAX_LOG_BYTES = 16 << 20;
  private static final int LOG_TAIL_BYTES = 1024;
  private static final int LOG_TAIL_LINES = 4;

  private final Machine machine;
  private final VmmDriver driver;
  private final DetachedProcess process;
  private final VmmTimeouts timeouts;
  private volatile @Nullable Vmm vmm;

  public VmmProcess(
      Machine machine, VmmDriver driver, DetachedProcess process, VmmTimeouts timeouts) {
    this.machine = machine;
    this.driver = driver;
    this.process = process;
    this.timeouts = timeouts;
  }

  /** Waits for the VMM's socket, and connects to it. */
  public void connect(VmmListener events) throws IOException, InterruptedException {
    VmmTimeouts.Attempt<UnixConnection> probe =
        () -> {
          if (!process.isAlive()) {
            throw new EOFException("the VMM exited");
          }
          return UnixConnection.tryConnect(machine.resolve(Machine.API_SOCKET));
        };
    timeouts
        .retry(timeouts.socketWait(), "the VMM's socket (the socket_wait setting)", probe)
        .close();
    vmm = driver.connect(machine, events);
  }

  public boolean isConnected() {
    return vmm != null;
  }

  public Vmm vmm() {
    Vmm connected = vmm;
    if (connected == null) {
      throw new DroverException(
          ErrorReason.VMM_FAILED, "the VMM does not answer; stop the VM by force");
    }
    return connected;
  }

  public DetachedProcess process() {
    return process;
  }

  /** Returns a failure as the VMM's own last words if it has died, since those name the cause. */
  public DroverException explain(Exception failure) {
    boolean died =
        process.awaitExit(failure instanceof IOException ? timeouts.exit() : Duration.ZERO);
    return died
        ? new DroverException(ErrorReason.VMM_FAILED, lastWords(), failure)
        : DroverException.from(failure);
  }

  /** Says that the VMM has exited, with the end of its log unless the guest is the cause. */
  public String lastWords() {
    String words = tailOf(machine.resolve(Machine.VMM_LOG));
    return driver
        .fatalEventIn(machine, words)
        .map(VmmProcess::describeFatal)
        .orElse(words.isEmpty() ? "the VMM exited" : "the VMM exited: " + words);
  }

  public static String describeFatal(GuestEvent event) {
    return "the guest %s while its memory was being sent"
        .formatted(event == GuestEvent.REBOOTED ? "rebooted" : "powered off");
  }

  /** Hangs up on a VMM that is failing, which lets it exit and say why, and waits a moment. */
  public void letExit() throws IOException {
    Vmm connected = vmm;
    if (connected != null) {
      connected.close();
    }
    process.awaitExit(timeouts.exit());
  }

  /** Returns the last lines of a log as one; nothing if it cannot be read. */
  public static String tailOf(Path log) {
    try (var file = new RandomAccessFile(log.toFile(), "r")) {
      byte[] tail = new byte[(int) Math.min(file.length(), LOG_TAIL_BYTES)];
      file.seek(file.length() - tail.length);
      file.readFully(tail);
      List<String> lines =
          new String(tail, UTF_8)
              .lines()
              .map(String::strip)
              .filter(line -> !line.isEmpty())
              .toList();
      return String.join(
          "; ", lines.subList(Math.max(0, lines.size() - LOG_TAIL_LINES), lines.size()));
    } catch (IOException _) {
      return "";
    }
  }

  /** A guest can make its VMM complain without end. */
  public void emptyLogIfFull() throws IOException {
    Path file = machine.resolve(Machine.VMM_LOG);
    if (Files.size(file) > MAX_LOG_BYTES) {
      Files.writeString(
          file, "drover: this log passed " + new DataSize(MAX_LOG_BYTES) + ", and was emptied\n");
    }
  }

  /** Ends the VMM by its API, then by SIGTERM, then by SIGKILL. */
  public void end() throws IOException {
    Vmm connected = vmm;
    if (connected != null) {
      // On its own thread, so that a VMM which does not answer delays the signals only briefly.
      Thread.startVirtualThread(() -> quit(connected));
    }
    if (connected == null || !process.awaitExit(timeouts.exit())) {
      process.signal(DetachedProcess.Signal.TERM);
      process.awaitExit(timeouts.exit());
    }
    kill();
  }

  /** Ends the VMM without letting it run another instruction, and then closes the connection. */
  public void kill() throws IOException {
    process.signal(DetachedProcess.Signal.KILL);
    if (!process.awaitExit(timeouts.call())) {
      throw new DroverException(
          ErrorReason.TIMED_OUT, "the VMM outlives SIGKILL; check the host's storage");
    }
    Vmm connected = vmm;
    if (connected != null) {
      connected.close();
    }
  }

  private static void quit(Vmm connected) {
    try {
      connected.quit();
    } catch (IOException | DroverException e) {
      log.debug("The VMM did not confirm that it quits", e);
    }
  }
}
