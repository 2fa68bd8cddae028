package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.linux.UserFaults;
import dev.drover.agent.vmm.Firmware;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host.Capability;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Starts Cloud Hypervisor with no VM, which is then created or received through its API. */
public final class CloudHypervisorDriver implements VmmDriver {
  /** What a build needs to have {@code vm.coredump}. The released ones lack it. */
  public static final String CORE_DUMP_FEATURE = "guest_debug";

  private static final int MAX_VSOCK_REPLY_BYTES = 32;

  private final Path program;
  private final Firmware firmware;
  private final VmmTimeouts timeouts;
  private final FileChanges fileChanges = new FileChanges();

  public CloudHypervisorDriver(Path program, Firmware firmware, VmmTimeouts timeouts) {
    this.program = program;
    this.firmware = firmware;
    this.timeouts = timeouts;
  }

  @Override
  public Path program() {
    return program;
  }

  @Override
  public Set<Capability> capabilities() {
    return EnumSet.complementOf(
        EnumSet.of(Capability.CAPABILITY_UNSPECIFIED, Capability.UNRECOGNIZED));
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
  public List<String> command(Machine machine, Origin origin) {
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
  public void checkSaved(Machine machine, SavedFiles files) throws IOException {
    SavedState.check(machine, files);
  }

  @Override
  public void checkCpu(SavedFiles files) throws IOException, InterruptedException {
    new CpuTrial(program, timeouts.call()).run(files);
  }

  @Override
  public void requireOnDemand() {
    if (!UserFaults.arePermitted()) {
      throw new DroverException(
          ErrorReason.UNSUPPORTED,
          "--on-demand needs userfaultfd, which this host's agent may not use; give it access to /dev/userfaultfd, or leave the option out");
    }
  }

  @Override
  public void requireFirmware() {
    var _ = firmware.locate();
  }

  @Override
  public boolean countsZeroPages() {
    return true;
  }

  /**
   * While it sends a guest, it can neither stop nor rebuild it, and its main loop fails. At once it
   * only warns, and goes on sending with a dead API. It names the cause and exits when that ends,
   * which after a triple fault is never.
   */
  @Override
  public Optional<GuestEvent> fatalEventIn(Machine machine, String lastWords) {
    boolean failed =
        lastWords.contains("Migration worker wasn't cleaned up")
            || lastWords.contains("VM is currently migrating");
    if (!failed || lastWords.contains("Error shutting down VMM")) {
      return Optional.empty();
    }
    return Optional.of(
        lastWords.contains("Error rebooting VM") || EventMonitor.endsInReboot(machine)
            ? GuestEvent.REBOOTED
            : GuestEvent.POWERED_OFF);
  }

  @Override
  public Optional<String> configuration(Machine machine) {
    return Optional.of(VmConfig.of(machine).toString());
  }

  /** The VMM answers "OK" and a port, or hangs up if nothing in the guest listens. */
  @Override
  public void reachGuestAgent(UnixConnection connection) throws IOException {
    connection.output().write(("CONNECT " + Machine.VSOCK_AGENT_PORT + "\n").getBytes(UTF_8));
    InputStream reply = connection.input();
    for (int count = 0; count < MAX_VSOCK_REPLY_BYTES; count++) {
      if (reply.read() == '\n') {
        return;
      }
    }
    throw new IOException("nothing listens on the guest agent's vsock port");
  }

  @Override
  public void prepareDirectory(Machine machine) throws IOException {
    Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
    Files.deleteIfExists(machine.resolve(Machine.MIGRATION_SOCKET));
    Files.deleteIfExists(machine.resolve(EventMonitor.FILE));
    Files.deleteIfExists(machine.resolve(Machine.GUEST_SOCKET));
    for (Device device : machine.equipment().devices()) {
      CloudHypervisorHotplug.prepareSocket(machine, device);
    }
    Files.createDirectories(machine.resolve(EventMonitor.DIRECTORY));
    if (machine.boot() instanceof Machine.Uefi) {
      // It is read into the guest's memory at each boot, so an arriving guest may have had another.
      Files.copy(
          firmware.locate(),
          machine.resolve(Machine.FIRMWARE),
          StandardCopyOption.REPLACE_EXISTING);
    }
  }

  @Override
  public Vmm connect(Machine machine, VmmListener events) throws IOException {
    return new CloudHypervisor(
        machine,
        new ApiClient(machine.resolve(Machine.API_SOCKET), timeouts.call()),
        EventMonitor.follow(machine, fileChanges, events),
        timeouts);
  }
}
