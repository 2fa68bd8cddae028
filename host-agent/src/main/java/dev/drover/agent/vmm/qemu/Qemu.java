package dev.drover.agent.vmm.qemu;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DeviceCounters;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** One QEMU process. */
final class Qemu implements Vmm {
  private final Machine machine;
  private final boolean kvm;
  private final VmmListener listener;
  private final VmmTimeouts timeouts;
  private final Qmp qmp;
  private volatile @Nullable QemuMigration migration;
  private volatile Optional<Switchover> sending = Optional.empty();
  private volatile long pausedAtNanos = System.nanoTime();

  Qemu(Machine machine, boolean kvm, VmmListener listener, VmmTimeouts timeouts)
      throws IOException {
    this.machine = machine;
    this.kvm = kvm;
    this.listener = listener;
    this.timeouts = timeouts;
    this.qmp = Qmp.connect(machine.resolve(Machine.API_SOCKET), timeouts.call(), this::onEvent);
  }

  @Override
  public void create() throws IOException {
    // The command line made the devices. They are ready once the main loop runs commands.
    qmp.execute("query-status");
  }

  @Override
  public void boot() throws IOException {
    resume();
  }

  @Override
  public void pause() throws IOException {
    qmp.execute("stop");
  }

  @Override
  public void resume() throws IOException {
    qmp.execute("cont");
  }

  @Override
  public void pressPowerButton() throws IOException {
    qmp.execute("system_powerdown");
  }

  @Override
  public void quit() throws IOException {
    qmp.execute("quit");
  }

  @Override
  public GuestState state() throws IOException {
    return switch (qmp.runState()) {
      case "running" -> GuestState.RUNNING;
      case "shutdown" -> GuestState.POWERED_OFF;
      case "guest-panicked", "internal-error" -> GuestState.PANICKED;
      default -> GuestState.PAUSED;
    };
  }

  @Override
  public ConsolePort openConsole(ConsoleDevice device) throws IOException {
    ByteDevice socket = ByteDevice.connect(machine.resolve(QemuDriver.socketOf(device)));
    return new ConsolePort(socket, false, Duration.ZERO, timeouts.consoleSettle());
  }

  @Override
  public void send(VmmLink link, Switchover switchover) throws IOException, InterruptedException {
    sending = Optional.of(switchover);
    try {
      if (!kvm && hotplug().pluggedBytes(machine) > 0) {
        // The emulator can miss changes to such memory, whose size cannot be made odd to prevent
        // that.
        switchover.beforePause();
        pause();
      }
      beginMigration(link).send(switchover, () -> pausedAtNanos);
    } finally {
      sending = Optional.empty();
    }
  }

  @Override
  public void cancelSend() throws IOException, InterruptedException {
    QemuMigration.cancel(qmp, timeouts);
  }

  @Override
  public void receive(VmmLink link) throws IOException, InterruptedException {
    beginMigration(link).receive();
  }

  @Override
  public boolean save(Path directory) throws IOException, InterruptedException {
    new QemuSnapshot(machine, qmp, timeouts)
        .save(directory, QemuDriver.bootMemoryBytes(machine, kvm));
    return true;
  }

  /** Memory is mapped, and so is loaded on demand in any case. */
  @Override
  public void restore(boolean onDemand) throws IOException, InterruptedException {
    new QemuSnapshot(machine, qmp, timeouts).load();
  }

  @Override
  public QemuHotplug hotplug() {
    return new QemuHotplug(qmp);
  }

  @Override
  public Map<String, DeviceCounters> counters(Machine present) throws IOException {
    return QemuCounters.of(present, qmp);
  }

  @Override
  public void sendNmi() throws IOException {
    qmp.execute("inject-nmi");
  }

  @Override
  public void dumpCore(Path file) throws IOException, InterruptedException {
    qmp.execute(
        "dump-guest-memory",
        Qmp.arguments().put("paging", false).put("detach", true).put("protocol", "file:" + file));
    String outcome =
        timeouts.retry(
            timeouts.callOver(machine.shape().getMaxMemoryBytes()),
            "QEMU to write the core file",
            () ->
                Optional.of(qmp.execute("query-dump").path("status").asText())
                    .filter(status -> !status.equals("active")));
    if (!outcome.equals("completed")) {
      throw new DroverException(
          ErrorReason.VMM_FAILED,
          "QEMU could not write the core file; check the host's free space");
    }
  }

  @Override
  public boolean mayHaveGuestAgent() throws IOException {
    return qmp.execute("query-chardev")
        .valueStream()
        .filter(chardev -> chardev.path("label").asText().equals(QemuDriver.AGENT_CHARDEV))
        .anyMatch(chardev -> chardev.path("frontend-open").asBoolean());
  }

  @Override
  public void close() throws IOException {
    qmp.close();
  }

  private QemuMigration beginMigration(VmmLink link) {
    var begun = new QemuMigration(machine, qmp, link, timeouts);
    migration = begun;
    return begun;
  }

  private void onEvent(JsonNode event) {
    JsonNode data = event.path("data");
    listener.announced("qemu", event.path("event").asText(), data);
    switch (event.path("event").asText()) {
      case "STOP" -> {
        pausedAtNanos = System.nanoTime();
        sending.ifPresent(switchover -> switchover.pausing(pausedAtNanos));
      }
      case "MIGRATION_PASS" -> {
        sending.ifPresent(Switchover::passBegins);
        QemuMigration current = migration;
        if (current != null) {
          current.onPass(data.path("pass").asInt());
        }
      }
      case "GUEST_PANICKED" -> listener.guestDid(GuestEvent.PANICKED);
      case "SHUTDOWN" -> {
        if (data.path("guest").asBoolean()) {
          listener.guestDid(GuestEvent.POWERED_OFF);
        }
      }
      case "RESET" -> listener.guestDid(GuestEvent.REBOOTED);
      case "MIGRATION" -> {
        QemuMigration current = migration;
        if (current != null) {
          current.onStatus(data.path("status").asText());
        }
      }
      default -> {}
    }
  }
}
