package dev.drover.agent.testing;

import dev.drover.agent.vmm.Equipment;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.Hardware;
import dev.drover.v1.Host.Capability;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;

/** Runs a process that does nothing as each VMM, and plays its guest in this JVM. */
public class FakeDriver implements VmmDriver, Closeable {
  /** The equipment of a VM for which nothing was asked. */
  public static final Equipment PLAIN =
      new Equipment(Hardware.getDefaultInstance(), List.of(), 0, true, List.of(), List.of());

  /** What a new VMM does on SIGTERM, after it has made the file {@code got-term}. */
  public volatile String onTerm = "exit";

  /** What runs in the place of a new VMM, if anything. */
  public volatile String brokenProgram = "";

  /** What counts as a VMM when processes are swept. */
  public volatile Path program = Path.of("/bin/sh");

  /** Sets the habits of each new VMM. */
  public volatile Consumer<FakeVmm> onLaunch = _ -> {};

  /** What the guest has done that its VMM cannot outlive. */
  public volatile Optional<GuestEvent> fatalEvent = Optional.empty();

  private final List<FakeVmm> started = new CopyOnWriteArrayList<>();

  public FakeVmm latest() {
    return started.getLast();
  }

  public int launches() {
    return started.size();
  }

  @Override
  public Optional<GuestEvent> fatalEventIn(Machine machine, String lastWords) {
    return fatalEvent;
  }

  @Override
  public Path program() {
    return program;
  }

  @Override
  public Optional<String> configuration(Machine machine) {
    return Optional.of("{\"cpus\":" + machine.cpus() + "}");
  }

  @Override
  public void reachGuestAgent(UnixConnection connection) {}

  @Override
  public Set<Capability> capabilities() {
    return Set.of(Capability.NETWORKS, Capability.CPU_UNPLUG);
  }

  @Override
  public boolean canResize(ConsoleDevice device) {
    return false;
  }

  @Override
  public boolean replacesConsolesAtReboot() {
    return true;
  }

  @Override
  public List<String> command(Machine machine, Origin origin) {
    // It ends by itself, in case the tests are killed.
    String idle =
        "trap ': >got-term; %s' TERM; echo $$ >pid.new; mv pid.new pid; for _ in $(seq 3000); do sleep 0.1; done"
            .formatted(onTerm);
    return List.of("sh", "-c", brokenProgram.isEmpty() ? idle : brokenProgram);
  }

  @Override
  public void checkSaved(Machine machine, SavedFiles files) throws IOException {
    files.require(
        Machine.SAVED_MEMORY, machine.shape().getBootMemoryBytes(), machine.memoryBytes());
  }

  @Override
  public void prepareDirectory(Machine machine) throws IOException {
    Files.deleteIfExists(machine.resolve("pid"));
    Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
    if (brokenProgram.isEmpty()) {
      started.add(new FakeVmm(machine));
      onLaunch.accept(latest());
    }
  }

  @Override
  public Vmm connect(Machine machine, VmmListener events) throws IOException {
    FakeVmm vmm =
        started.reversed().stream()
            .filter(each -> each.machine.directory().equals(machine.directory()))
            .findFirst()
            .orElseThrow();
    vmm.connect(events);
    return vmm;
  }

  @Override
  public void close() throws IOException {
    for (FakeVmm vmm : started) {
      vmm.dispose();
    }
  }
}
