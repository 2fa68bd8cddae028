package dev.drover.agent.network;

import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.util.List;
import java.util.Optional;

/**
 * Where one NIC of a VM meets the host.
 *
 * @param network absent for a NIC on one of the host's own bridges
 */
public record Port(Nic nic, Optional<Network> network) {
  /** Returns the name of a NIC's tap, which is the same on every host. */
  public static String tapOf(Nic nic) {
    return "drt" + nic.getMac().replace(":", "");
  }

  /** Returns the one of a VM's ports that its default route goes through: the first with NAT. */
  public static Optional<Port> withDefaultRoute(List<Port> ports) {
    return ports.stream()
        .filter(port -> port.network.filter(Network::getNat).isPresent())
        .findFirst();
  }
}
