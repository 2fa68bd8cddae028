package dev.drover.agent.testing;

import static dev.drover.transport.testing.Waits.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.node.MissingNode;
import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DeviceCounters;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/** A guest whose memory is one string, and whose habits a test can set. */
public class FakeVmm implements Vmm {
  public final Machine machine;
  public final FakeHotplug hotplug;
  public final List<String> calls = new CopyOnWriteArrayList<>();

  public volatile String memory = "";
  public volatile int redirtiedBytes;
  public volatile boolean obeysButton = true;
  public volatile boolean obeysQuit = true;
  public volatile Checkpoint onSend = () -> {};
  public volatile Checkpoint beforePause = () -> {};
  public volatile Checkpoint afterSending = () -> {};
  public volatile Checkpoint onSave = () -> {};
  public volatile Checkpoint onRestore = () -> {};
  public volatile boolean loading;

  /** That of the latest send. */
  public volatile Switchover switchover;

  private final ServerSocketChannel api = ServerSocketChannel.open(StandardProtocolFamily.UNIX);
  private final Map<ConsoleDevice, GuestPort> ports = new ConcurrentHashMap<>();
  private volatile GuestState state = GuestState.PAUSED;
  private volatile VmmListener events;
  private volatile Optional<ProcessHandle> process = Optional.empty();

  protected FakeVmm(Machine machine) throws IOException {
    this.machine = machine;
    hotplug = new FakeHotplug(machine);
    api.bind(UnixDomainSocketAddress.of(machine.resolve(Machine.API_SOCKET)));
  }

  public GuestPort console(ConsoleDevice device) {
    return ports.get(device);
  }

  public GuestPort console() {
    return ports.get(ConsoleDevice.SERIAL);
  }

  public boolean isAlive() {
    return process.filter(ProcessHandle::isAlive).isPresent();
  }

  public boolean isRunning() {
    return isAlive() && state == GuestState.RUNNING;
  }

  /** Kills the process, and waits until it is gone. */
  public void die() {
    process.ifPresent(ProcessHandle::destroyForcibly);
    eventually().until(() -> !isAlive());
  }

  public void announce(String name) {
    events.announced("fake", name, MissingNode.getInstance());
  }

  public void emit(GuestEvent event) {
    state =
        switch (event) {
          case POWERED_OFF -> GuestState.POWERED_OFF;
          case PANICKED -> GuestState.PANICKED;
          case REBOOTED -> GuestState.RUNNING;
        };
    events.guestDid(event);
  }

  @Override
  public void create() {}

  @Override
  public void boot() {
    state = GuestState.RUNNING;
  }

  @Override
  public void pause() {
    state = GuestState.PAUSED;
  }

  @Override
  public void resume() {
    calls.add("resume");
    state = GuestState.RUNNING;
  }

  @Override
  public void pressPowerButton() {
    calls.add("button");
    if (obeysButton) {
      emit(GuestEvent.POWERED_OFF);
    }
  }

  @Override
  public void quit() {
    calls.add("quit");
    if (obeysQuit) {
      die();
    }
  }

  @Override
  public GuestState state() {
    return state;
  }

  @Override
  public ConsolePort openConsole(ConsoleDevice device) throws IOException {
    var port = new GuestPort(machine.resolve("port"), Duration.ZERO);
    GuestPort earlier = ports.put(device, port);
    if (earlier != null) {
      earlier.close();
    }
    return port.port();
  }

  @Override
  public void send(VmmLink link, Switchover switchover) throws IOException, InterruptedException {
    this.switchover = switchover;
    onSend.run();
    switchover.beforePause();
    beforePause.run();

    pause();
    switchover.whilePaused(System.nanoTime());
    new DataOutputStream(link.output()).writeUTF(memory);
    link.output().write(new byte[redirtiedBytes]);
    new DataInputStream(link.input()).readByte();
    afterSending.run();
  }

  @Override
  public void cancelSend() {}

  @Override
  public void receive(VmmLink link) throws IOException {
    memory = new DataInputStream(link.input()).readUTF();
    link.output().write(1);
  }

  @Override
  public boolean save(Path directory) throws IOException {
    calls.add("save while " + state);
    if (loading) {
      return false;
    }
    onSave.run();
    Files.write(
        directory.resolve(Machine.SAVED_MEMORY),
        Arrays.copyOf(memory.getBytes(UTF_8), (int) machine.memoryBytes()));
    return true;
  }

  @Override
  public void restore(boolean onDemand) throws IOException {
    calls.add(onDemand ? "restore on demand" : "restore");
    onRestore.run();
    memory = Files.readString(machine.resolve(Machine.SAVED).resolve(Machine.SAVED_MEMORY)).trim();
  }

  @Override
  public Hotplug hotplug() {
    return hotplug;
  }

  @Override
  public Map<String, DeviceCounters> counters(Machine present) {
    return Map.of();
  }

  @Override
  public void sendNmi() {
    calls.add("nmi");
  }

  @Override
  public void dumpCore(Path file) throws IOException {
    Files.writeString(file, memory);
  }

  @Override
  public boolean mayHaveGuestAgent() {
    return true;
  }

  @Override
  public void close() {}

  void connect(VmmListener listener) throws IOException {
    events = listener;
    eventually().until(() -> Files.exists(machine.resolve("pid")));
    process = ProcessHandle.of(Long.parseLong(Files.readString(machine.resolve("pid")).strip()));
  }

  public void dispose() throws IOException {
    die();
    api.close();
    for (GuestPort port : ports.values()) {
      port.close();
    }
  }
}
