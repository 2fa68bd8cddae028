package dev.drover.agent.provisioning;

import dev.drover.agent.network.Port;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Equipment;
import dev.drover.transport.hardware.Devices;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.Device;
import dev.drover.v1.Network;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * What a guest is to make of one NIC.
 *
 * @param name the interface's name in the guest
 * @param network absent for a NIC on a bridge of the host's, where the guest asks by DHCP
 * @param router where its default route goes; empty if it has none through this NIC
 */
public record GuestLink(String name, Device device, Optional<Network> network, String router) {
  /** Returns a VM's NICs in order. */
  static List<GuestLink> of(Assignment assignment) {
    List<Device> nics = Devices.nicsOf(assignment.getSpec());
    List<Port> ports =
        nics.stream()
            .map(nic -> Equipment.portOf(nic.getNet(), assignment.getNetworksList()))
            .toList();
    Optional<Port> routed = Port.withDefaultRoute(ports);
    List<GuestLink> links = new ArrayList<>();
    for (int i = 0; i < nics.size(); i++) {
      Port port = ports.get(i);
      String router =
          routed.filter(port::equals).flatMap(Port::network).map(Network::getGateway).orElse("");
      links.add(new GuestLink("eth" + i, nics.get(i), port.network(), router));
    }
    return links;
  }

  /** Returns the address on a managed network, such as "10.0.0.2/24". */
  public String addressWithPrefix() {
    return device.getNet().getAddress() + "/" + subnet().prefix();
  }

  /** Returns the argument with which Linux or its initramfs gives the NIC its address. */
  Optional<String> kernelArgument(String hostname) {
    return network.map(
        managed ->
            String.join(
                ":",
                "ip=" + device.getNet().getAddress(),
                "",
                router,
                subnet().mask().toString(),
                hostname,
                name,
                "off",
                managed.getGateway()));
  }

  private Subnet subnet() {
    return network.map(Network::getSubnet).flatMap(Subnet::parse).orElseThrow();
  }
}
