package dev.drover.agent.vm;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.console.ConsoleSocket;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** The consoles of one VM. */
public final class Consoles {
  private final Map<ConsoleDevice, ConsoleHub> hubs = new EnumMap<>(ConsoleDevice.class);
  private final VmmDriver driver;
  private final Path socketPath;
  private volatile ConsoleDevice primary;
  private ConsoleSocket socket;

  Consoles(VmDirectory directory, Blueprint blueprint, VmmDriver driver, VmEnvironment environment)
      throws IOException {
    this.driver = driver;
    socketPath = environment.run().consoleSocket(blueprint.assignment().getVmId());
    primary = blueprint.primaryConsole(driver.canResize(ConsoleDevice.VIRTIO));
    for (ConsoleDevice device : List.of(ConsoleDevice.SERIAL, ConsoleDevice.VIRTIO)) {
      hubs.put(
          device,
          new ConsoleHub(
              device,
              driver.canResize(device),
              directory.consoleLog(device),
              environment.consoleHistoryBytes()));
    }
    socket = ConsoleSocket.listen(socketPath, requireNonNull(hubs.get(primary)));
    describe(blueprint);
  }

  /** Takes what the guest expects of its consoles, which a restore can change. */
  void describe(Blueprint blueprint) throws IOException {
    hub(ConsoleDevice.VIRTIO)
        .doubleCtrlO(
            !blueprint.assignment().getGuest().getVerbatimCtrlO()
                && blueprint.machine(Path.of(""), driver).boot() instanceof Machine.Kernel kernel
                && kernel.cmdline().contains("console=hvc0"));
    ConsoleDevice wanted = blueprint.primaryConsole(driver.canResize(ConsoleDevice.VIRTIO));
    if (wanted != primary) {
      primary = wanted;
      socket.close();
      socket = ConsoleSocket.listen(socketPath, hub(wanted));
    }
  }

  /** Returns a console; the primary one if {@code device} is unspecified. */
  public ConsoleHub hub(ConsoleDevice device) {
    ConsoleHub hub =
        hubs.get(device == ConsoleDevice.CONSOLE_DEVICE_UNSPECIFIED ? primary : device);
    if (hub == null) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "a VM's consoles are SERIAL and VIRTIO");
    }
    return hub;
  }

  public Collection<ConsoleHub> all() {
    return Collections.unmodifiableCollection(hubs.values());
  }

  void connect(Vmm vmm) throws IOException {
    for (ConsoleHub hub : all()) {
      hub.connect(vmm.openConsole(hub.device()));
    }
  }

  void disconnect() {
    all().forEach(ConsoleHub::disconnect);
  }

  void announce(ConsoleNotice.Kind kind, String message) {
    announce(ConsoleNotice.newBuilder().setKind(kind).setMessage(message).build());
  }

  void announce(ConsoleNotice notice) {
    all().forEach(hub -> hub.announce(notice));
  }

  void close() throws IOException {
    socket.close();
    for (ConsoleHub hub : all()) {
      hub.close();
    }
  }
}
