package dev.drover.agent.vmm;

import dev.drover.agent.network.Port;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Hardware;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.Topology;
import java.util.List;
import java.util.Optional;

/**
 * What a machine has beside its CPUs, its memory and its own disks.
 *
 * @param agentVsock whether a VMM that reaches the guest agent by vsock adds a device for that
 * @param networks at least those that its NICs are on
 */
public record Equipment(
    Hardware hardware,
    List<MemoryZone> zones,
    long balloonBytes,
    boolean agentVsock,
    List<Device> devices,
    List<Network> networks) {

  public static final String DEFAULT_RNG = "/dev/urandom";

  public Equipment {
    zones = List.copyOf(zones);
    devices = List.copyOf(devices);
    networks = List.copyOf(networks);
  }

  public static Port portOf(Nic nic, List<Network> networks) {
    Optional<Network> network =
        networks.stream().filter(each -> each.getId().equals(nic.getNetworkId())).findFirst();
    if (network.isEmpty() && nic.getBridge().isEmpty()) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "the assignment lacks the network of the NIC " + nic.getMac());
    }
    return new Port(nic, network);
  }

  public List<Port> ports() {
    return devices.stream()
        .filter(Device::hasNet)
        .map(device -> portOf(device.getNet(), networks))
        .toList();
  }

  public Optional<Device> device(String id) {
    return devices.stream().filter(device -> device.getId().equals(id)).findFirst();
  }

  /** Returns the topology that was asked for, with no zero in it. */
  public Optional<Topology> topology() {
    Topology asked = hardware.getTopology();
    return hardware.hasTopology()
        ? Optional.of(
            Topology.newBuilder()
                .setSockets(Math.max(1, asked.getSockets()))
                .setCores(Math.max(1, asked.getCores()))
                .setThreads(Math.max(1, asked.getThreads()))
                .build())
        : Optional.empty();
  }

  public String rngSource() {
    return switch (hardware.getRng()) {
      case RANDOM -> "/dev/random";
      case HWRNG -> "/dev/hwrng";
      case URANDOM, RNG_UNSPECIFIED, UNRECOGNIZED -> DEFAULT_RNG;
    };
  }

  Equipment withDevices(List<Device> others) {
    return new Equipment(hardware, zones, balloonBytes, agentVsock, others, networks);
  }
}
