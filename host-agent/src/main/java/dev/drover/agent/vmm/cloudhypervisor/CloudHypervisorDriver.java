package dev.drover.agent.vmm.cloudhypervisor;

import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ConsoleDevice;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/** Starts Cloud Hypervisor with no VM, which is then created or received through its API. */
public final class CloudHypervisorDriver implements VmmDriver {
  private final Path program;
  private final VmmTimeouts timeouts;
  private final FileChanges fileChanges = new FileChanges();

  public CloudHypervisorDriver(Path program, VmmTimeouts timeouts) {
    this.program = program;
    this.timeouts = timeouts;
  }

  @Override
  public boolean canResize(ConsoleDevice device) {
    return device == ConsoleDevice.VIRTIO;
  }

  @Override
  public boolean replacesConsolesAtReboot() {
    return true;
  }

  @Override
  public List<String> command(Machine machine, boolean receiving) {
    // A crash can exit with status 0 too. With --no-shutdown, a power-off is no exit at all.
    return List.of(
        program.toString(),
        "--api-socket",
        "path=" + Machine.API_SOCKET,
        "--event-monitor",
        "path=" + EventMonitor.FILE,
        "--no-shutdown");
  }

  @Override
  public void prepareDirectory(Machine machine) throws IOException {
    Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
    Files.deleteIfExists(machine.resolve(Machine.MIGRATION_SOCKET));
    Files.deleteIfExists(machine.resolve(EventMonitor.FILE));
    DurableFiles.createDirectories(machine.resolve(EventMonitor.DIRECTORY));
  }

  @Override
  public Vmm connect(Machine machine, Consumer<GuestEvent> events) throws IOException {
    return new CloudHypervisor(
        machine,
        new ApiClient(machine.resolve(Machine.API_SOCKET), timeouts.call()),
        EventMonitor.follow(machine, fileChanges, events),
        timeouts);
  }
}
