package dev.drover.agent.vm;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.console.ConsoleSocket;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** The consoles of one VM. */
public final class Consoles {
  private final Map<ConsoleDevice, ConsoleHub> hubs = new EnumMap<>(ConsoleDevice.class);
  private final ConsoleDevice primary;
  private final ConsoleSocket socket;

  Consoles(VmDirectory directory, Blueprint blueprint, VmmDriver driver, VmEnvironment environment)
      throws IOException {
    Assignment assignment = blueprint.assignment();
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
    if (!assignment.getGuest().getVerbatimCtrlO()
        && blueprint.machine(directory.path(), primary).boot() instanceof Machine.Kernel kernel
        && kernel.cmdline().contains("console=hvc0")) {
      requireNonNull(hubs.get(ConsoleDevice.VIRTIO)).doubleCtrlO();
    }
    socket =
        ConsoleSocket.listen(
            environment.run().consoleSocket(assignment.getVmId()),
            requireNonNull(hubs.get(primary)));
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

  ConsoleDevice primary() {
    return primary;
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
