package dev.drover.agent.vm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.network.Switchboard;
import dev.drover.agent.paths.HostDevices;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host.Capability;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What a VM has on its host outside its VMM: taps, host devices, and the servers of its
 * directories.
 */
final class Peripherals {
  private static final Logger log = LoggerFactory.getLogger(Peripherals.class);

  private final Ledger ledger;
  private final VmmDriver driver;
  private final Switchboard switchboard;
  private final HostDevices hostDevices;
  private final FileServers fileServers;

  Peripherals(Ledger ledger, VmmDriver driver, VmEnvironment environment) {
    this.ledger = ledger;
    this.driver = driver;
    switchboard = environment.switchboard();
    hostDevices = environment.devices();
    fileServers = new FileServers(ledger, environment.timeouts());
  }

  /**
   * Gets all that a machine needs, and returns the machine with the links in its paths resolved.
   */
  @CanIgnoreReturnValue
  Machine provide(Machine machine) throws IOException, InterruptedException {
    requireCapabilities(Capabilities.neededBy(ledger.spec()));
    return provide(machine, machine.deviceIds());
  }

  /** Gets what a machine needs for the devices that are new to it. */
  Machine provide(Machine machine, List<String> newIds) throws IOException, InterruptedException {
    List<Device> devices = new ArrayList<>();
    for (Device device : machine.equipment().devices()) {
      devices.add(
          newIds.contains(device.getId())
              ? hostDevices.claim(ledger.id(), ledger.name(), device)
              : device);
    }
    switchboard.connect(ledger.id(), machine.equipment().ports());
    return machine.withDevices(devices);
  }

  /** A VM keeps its driver when its host changes to another, so the control plane cannot tell. */
  void requireCapabilities(Set<Capability> needed) {
    for (Capability capability : needed) {
      if (!driver.capabilities().contains(capability)) {
        throw new DroverException(
            ErrorReason.UNSUPPORTED,
            "the VM's driver has no %s; use Cloud Hypervisor"
                .formatted(Capabilities.describe(capability)));
      }
    }
  }

  /** Serves the shared directories of a machine that was provided, if they are not being served. */
  void serve(Machine machine) throws IOException, InterruptedException {
    for (Device device : machine.equipment().devices()) {
      if (device.hasFs()) {
        fileServers.serve(machine, device);
      }
    }
  }

  void stopServing() throws IOException {
    fileServers.retain(List.of());
  }

  void announce() {
    switchboard.announce(ledger.id());
  }

  /** Gives back what the machine does not need. */
  void retain(Machine machine) throws IOException, InterruptedException {
    fileServers.retain(machine.deviceIds());
    hostDevices.retain(ledger.id(), machine.deviceIds());
    switchboard.connect(ledger.id(), machine.equipment().ports());
  }

  /** Gives everything back. */
  void release() throws IOException, InterruptedException {
    hostDevices.retain(ledger.id(), List.of());
    switchboard.connect(ledger.id(), List.of());
  }

  /** Takes the host devices that an earlier agent had got for the machine. */
  void recover(Machine machine) {
    for (Device device : machine.equipment().devices()) {
      try {
        var _ = hostDevices.claim(ledger.id(), ledger.name(), device);
      } catch (IOException | DroverException e) {
        log.warn(
            "{} cannot start again with its device {}: {}",
            ledger.name(),
            device.getId(),
            e.getMessage());
      }
    }
  }
}
