package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.exports.format.VmmConfigRules;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DeviceCounters;
import dev.drover.v1.ErrorReason;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;

/** One Cloud Hypervisor process. */
final class CloudHypervisor implements Vmm {
  /** With 64 bytes at a time, about 115200 baud. The port has no flow control. */
  private static final Duration SERIAL_PACE = Duration.ofMillis(5);

  private static final String MIGRATION_URL = "unix:" + Machine.MIGRATION_SOCKET;

  /** The agent keeps the time. Left to itself, the VMM would give up after an hour. */
  private static final Duration NO_TIMEOUT = Duration.ofDays(365);

  /** The root cause of a refused snapshot. The API has no code for it. */
  private static final String STILL_LOADING = "on-demand memory restore is still in progress";

  private final Machine machine;
  private final ApiClient api;
  private final EventMonitor events;
  private final VmmTimeouts timeouts;

  /** While this is open, a VMM that has sent its state waits; when it closes, the guest runs on. */
  private volatile Closeable outgoing = () -> {};

  CloudHypervisor(Machine machine, ApiClient api, EventMonitor events, VmmTimeouts timeouts) {
    this.machine = machine;
    this.api = api;
    this.events = events;
    this.timeouts = timeouts;
  }

  @Override
  public void create() throws IOException {
    api.put("vm.create", VmConfig.of(machine));
  }

  @Override
  public void boot() throws IOException {
    api.put("vm.boot");
  }

  @Override
  public void pause() throws IOException {
    api.put("vm.pause");
  }

  @Override
  public void resume() throws IOException {
    api.put("vm.resume");
  }

  @Override
  public void pressPowerButton() throws IOException {
    api.put("vm.power-button");
  }

  @Override
  public void quit() throws IOException {
    api.put("vmm.shutdown");
  }

  @Override
  public GuestState state() throws IOException {
    if (events.panicked()) {
      return GuestState.PANICKED;
    }
    return switch (api.get("vm.info").path("state").asText()) {
      case "Running" -> GuestState.RUNNING;
      case "Paused", "BreakPoint" -> GuestState.PAUSED;
      default -> GuestState.POWERED_OFF;
    };
  }

  @Override
  public ConsolePort openConsole(ConsoleDevice device) throws IOException {
    boolean virtio = device == ConsoleDevice.VIRTIO;
    String pty =
        api.get("vm.info").path("config").path(virtio ? "console" : "serial").path("file").asText();
    Duration pace = virtio ? Duration.ZERO : timeouts.scale().apply(SERIAL_PACE);
    return new ConsolePort(
        ByteDevice.openTerminal(Path.of(pty)), virtio, pace, timeouts.consoleSettle());
  }

  @Override
  public void send(VmmLink link, Switchover switchover) throws IOException, InterruptedException {
    events.reportTo(Optional.of(switchover));
    try {
      relay(link, switchover);
    } finally {
      events.reportTo(Optional.empty());
    }
  }

  private void relay(VmmLink link, Switchover switchover) throws IOException, InterruptedException {
    ObjectNode request =
        ApiClient.JSON
            .createObjectNode()
            .put("destination_url", MIGRATION_URL)
            .put(
                "downtime_ms",
                switchover.lastMemoryPass().orElse(timeouts.lastMemoryPass()).toMillis())
            .put("timeout_s", NO_TIMEOUT.toSeconds());
    UnixConnection vmm =
        UnixConnection.accept(
            machine.resolve(Machine.MIGRATION_SOCKET),
            timeouts,
            () -> api.put("vm.send-migration", request));
    outgoing = vmm;
    // Closing the relay resumes the guest, which must never follow a return from here.
    var decided = new AtomicBoolean();
    link.closeOnFailure(
        () -> {
          if (!decided.getAndSet(true)) {
            vmm.close();
          }
        });
    MigrationRelay.send(vmm.input(), vmm.output(), link, switchover, events::pausedAtNanos);
    if (decided.getAndSet(true)) {
      throw new IOException("the migration was cut off");
    }
  }

  @Override
  public void cancelSend() throws IOException, InterruptedException {
    outgoing.close();
    timeouts.retry(
        timeouts.call(), "Cloud Hypervisor to give up the migration", this::stateOutsideMigration);
  }

  @Override
  public void receive(VmmLink link) throws IOException, InterruptedException {
    ObjectNode request = ApiClient.JSON.createObjectNode().put("receiver_url", MIGRATION_URL);
    // The call returns only when the migration has ended.
    FutureTask<Boolean> call =
        new FutureTask<>(
            () -> {
              api.withoutTimeout().put("vm.receive-migration", request);
              return true;
            });
    Thread.startVirtualThread(call);
    Path socket = machine.resolve(Machine.MIGRATION_SOCKET);
    VmmTimeouts.Attempt<UnixConnection> connect =
        () -> {
          if (call.state() == Future.State.FAILED) {
            throw DroverException.from(call.exceptionNow());
          }
          return UnixConnection.tryConnect(socket);
        };
    try (UnixConnection vmm =
        timeouts.retry(timeouts.socketWait(), "Cloud Hypervisor to listen", connect)) {
      link.closeOnFailure(vmm);
      MigrationRelay.receive(link, vmm.input(), vmm.output(), VmConfig.of(machine));
    } catch (MigrationRelay.Refused e) {
      // The wire has no room for the reason, but the call's answer has.
      await(call);
      throw e;
    }
    await(call);
  }

  @Override
  public boolean save(Path directory) throws IOException {
    try {
      callOverMemory(
          "vm.snapshot",
          ApiClient.JSON.createObjectNode().put("destination_url", "file://" + directory));
      return true;
    } catch (DroverException e) {
      if (String.valueOf(e.getMessage()).contains(STILL_LOADING)) {
        return false;
      }
      throw e;
    }
  }

  /**
   * Drops the snapshot's configuration whole, so that no path or device of its choice is opened.
   */
  @Override
  public void restore(boolean onDemand) throws IOException {
    Path config = machine.resolve(Machine.SAVED).resolve(VmmConfigRules.FILE_NAME);
    // It is a link to a blob.
    Files.delete(config);
    Files.writeString(config, VmConfig.of(machine).toString(), StandardOpenOption.CREATE_NEW);
    ObjectNode request =
        ApiClient.JSON.createObjectNode().put("source_url", "file://" + Machine.SAVED);
    callOverMemory(
        "vm.restore", onDemand ? request.put("memory_restore_mode", "OnDemand") : request);
  }

  @Override
  public Hotplug hotplug() {
    return new CloudHypervisorHotplug(api);
  }

  @Override
  public Map<String, DeviceCounters> counters(Machine present) throws IOException {
    Map<String, DeviceCounters> counters = new HashMap<>();
    for (Map.Entry<String, JsonNode> device : api.get("vm.counters").properties()) {
      DeviceCounters.Builder values = DeviceCounters.newBuilder();
      device
          .getValue()
          .forEachEntry(
              (name, value) -> {
                // A latency that has not been measured yet is the largest unsigned number.
                if (value.canConvertToLong()) {
                  values.putValues(name, value.asLong());
                }
              });
      counters.put(device.getKey(), values.build());
    }
    return counters;
  }

  @Override
  public void sendNmi() throws IOException {
    api.put("vm.nmi");
  }

  @Override
  public void dumpCore(Path file) throws IOException {
    if (api.get("vmm.ping")
        .path("features")
        .valueStream()
        .map(JsonNode::asText)
        .noneMatch(CloudHypervisorDriver.CORE_DUMP_FEATURE::equals)) {
      throw new DroverException(
          ErrorReason.UNSUPPORTED,
          "this VM's Cloud Hypervisor was built without core dumps; start it with one that has the feature "
              + CloudHypervisorDriver.CORE_DUMP_FEATURE);
    }
    callOverMemory(
        "vm.coredump", ApiClient.JSON.createObjectNode().put("destination_url", "file://" + file));
  }

  /** Only a call to the vsock port tells, and that is turned away at once. */
  @Override
  public boolean mayHaveGuestAgent() {
    return true;
  }

  @Override
  public void close() throws IOException {
    outgoing.close();
    events.close();
  }

  private void callOverMemory(String endpoint, ObjectNode request) throws IOException {
    api.withTimeout(timeouts.callOver(machine.shape().getMaxMemoryBytes())).put(endpoint, request);
  }

  private void await(Future<?> call) throws IOException, InterruptedException {
    try {
      call.get(timeouts.call().toNanos(), TimeUnit.NANOSECONDS);
    } catch (ExecutionException e) {
      throw DroverException.from(e);
    } catch (TimeoutException e) {
      throw new IOException("Cloud Hypervisor did not finish receiving", e);
    }
  }

  /** During a send, vm.info repeats an old answer, and the other calls on the VM are refused. */
  private Optional<GuestState> stateOutsideMigration() throws IOException {
    try {
      api.get("vm.counters");
      return Optional.of(state());
    } catch (DroverException _) {
      return Optional.of(state()).filter(GuestState.POWERED_OFF::equals);
    }
  }
}
