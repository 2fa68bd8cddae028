package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.FileInputStream;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Follows the file to which Cloud Hypervisor writes its events. Unlike a pipe, a file keeps what
 * happens while no agent runs, and a panic shows nowhere else.
 */
final class EventMonitor implements Closeable {
  private static final Logger log = LoggerFactory.getLogger(EventMonitor.class);

  /** A directory of its own, so that writes to the disks do not wake the watcher. */
  static final String DIRECTORY = "events";

  static final String FILE = DIRECTORY + "/monitor.json";
  private static final String SEPARATOR = "\n\n";

  /** A guest can cause events without end, so the space of those that were read is freed. */
  private static final long MAX_KEPT_BYTES = 1 << 20;

  private final Path file;
  private VmmListener listener = _ -> {};
  private Optional<Switchover> sending = Optional.empty();
  private Closeable watch = () -> {};
  private long position;
  private long freed;
  private boolean rebooting;
  private boolean panicked;
  private OptionalLong pausedAtNanos = OptionalLong.empty();

  private EventMonitor(Path file) {
    this.file = file;
  }

  /** Learns the guest's state from past events, and tells {@code listener} of new ones. */
  static EventMonitor follow(Machine machine, FileChanges changes, VmmListener listener)
      throws IOException {
    var monitor = new EventMonitor(machine.resolve(FILE));
    synchronized (monitor) {
      monitor.watch = changes.watch(machine.resolve(DIRECTORY), monitor::catchUp);
      monitor.catchUp();
      monitor.listener = listener;
    }
    return monitor;
  }

  /** Returns whether the VMM has begun a reboot that it has not finished. */
  static boolean endsInReboot(Machine machine) {
    var past = new EventMonitor(machine.resolve(FILE));
    synchronized (past) {
      past.catchUp();
      return past.rebooting;
    }
  }

  synchronized boolean panicked() {
    return panicked;
  }

  /** Tells {@code switchover} of the passes and the pause from now on, or nobody if it is empty. */
  synchronized void reportTo(Optional<Switchover> switchover) {
    catchUp();
    sending = switchover;
  }

  /** Returns when the guest was paused, or the present if that has not been seen. */
  synchronized long pausedAtNanos() {
    return pausedAtNanos.orElseGet(System::nanoTime);
  }

  @Override
  public synchronized void close() throws IOException {
    watch.close();
  }

  private synchronized void catchUp() {
    try (var events = new FileInputStream(file.toFile())) {
      if (position == 0) {
        try (SparseFile sparse = SparseFile.openForReading(file)) {
          position = sparse.nextData(0);
        }
      }
      events.skipNBytes(position);
      String text = new String(events.readAllBytes(), ISO_8859_1);
      int start = 0;
      for (int end = text.indexOf(SEPARATOR); end >= 0; end = text.indexOf(SEPARATOR, start)) {
        String event = text.substring(start, end);
        start = end + SEPARATOR.length();
        position += event.length() + SEPARATOR.length();
        // A freed range that ends inside a block leaves zeros before the next event.
        accept(ApiClient.JSON.readTree(event.substring(event.lastIndexOf('\0') + 1)));
      }
      freeWhatWasRead();
    } catch (FileNotFoundException _) {
      // The VMM has not made it yet.
    } catch (IOException e) {
      log.warn("Cannot read {}: {}", file, e.getMessage());
    }
  }

  /** A panic, and a reboot under way, stay for the next agent to find. */
  private void freeWhatWasRead() throws IOException {
    if (position - freed > MAX_KEPT_BYTES && !panicked && !rebooting) {
      try (SparseFile sparse = SparseFile.openForWriting(file)) {
        sparse.zero(0, position);
      }
      freed = position;
    }
  }

  private void accept(JsonNode event) {
    listener.announced(
        event.path("source").asText(), event.path("event").asText(), event.path("properties"));
    switch (event.path("source").asText() + " " + event.path("event").asText()) {
      case "vm pausing" -> {
        pausedAtNanos = OptionalLong.of(System.nanoTime());
        sending.ifPresent(switchover -> switchover.pausing(pausedAtNanos()));
      }
      // The end of each pass is announced, and another always follows.
      case "vm migration-started", "vm migration-memory-iteration" ->
          sending.ifPresent(Switchover::passBegins);
      case "vm resumed" -> pausedAtNanos = OptionalLong.empty();
      case "vm rebooting" -> rebooting = true;
      case "vm rebooted" -> {
        rebooting = false;
        panicked = false;
        listener.guestDid(GuestEvent.REBOOTED);
      }
      // A reboot shuts the old VM down on its way.
      case "vm shutdown" -> {
        if (!rebooting) {
          listener.guestDid(GuestEvent.POWERED_OFF);
        }
      }
      case "guest panic" -> {
        panicked = true;
        listener.guestDid(GuestEvent.PANICKED);
      }
      default -> {}
    }
  }
}
