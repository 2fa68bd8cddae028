package dev.drover.agent.provisioning;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Equipment;
import dev.drover.transport.hardware.Devices;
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
  /** Returns a VM's NICs in order. The default route goes through the first that has NAT. */
  static List<GuestLink> of(Assignment assignment) {
    List<GuestLink> links = new ArrayList<>();
    boolean routed = false;
    for (Device device : Devices.nicsOf(assignment.getSpec())) {
      Optional<Network> network =
          Equipment.portOf(device.getNet(), assignment.getNetworksList()).network();
      String router =
          routed ? "" : network.filter(Network::getNat).map(Network::getGateway).orElse("");
      routed |= !router.isEmpty();
      links.add(new GuestLink("eth" + links.size(), device, network, router));
    }
    return links;
  }

  /** Returns the address on a managed network, such as "10.0.0.2/24". */
  public String addressWithPrefix() {
    return device.getNet().getAddress() + "/" + prefixLength();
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
                netmask(),
                hostname,
                name,
                "off",
                managed.getGateway()));
  }

  private int prefixLength() {
    String subnet = network.orElseThrow().getSubnet();
    return Integer.parseInt(subnet.substring(subnet.indexOf('/') + 1));
  }

  private String netmask() {
    int mask = -1 << (Integer.SIZE - prefixLength());
    return "%d.%d.%d.%d"
        .formatted(mask >>> 24, (mask >>> 16) & 0xff, (mask >>> 8) & 0xff, mask & 0xff);
  }
}
