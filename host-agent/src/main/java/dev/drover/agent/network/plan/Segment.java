package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.Network;

/** A managed network, as each of its hosts builds it: a bridge, and a tunnel to the others. */
public record Segment(
    String id,
    String name,
    int vni,
    Subnet subnet,
    Ipv4 gateway,
    int mtu,
    boolean nat,
    String domain) {
  /** Not VXLAN's usual port, so that the rules for it touch no other tunnel. */
  static final int TUNNEL_PORT = 7472;

  private static final long GATEWAY_MAC_PREFIX = 0xfe_64_72_00_00_00L;

  static Segment of(Network network) {
    Subnet subnet =
        Subnet.parse(network.getSubnet())
            .filter(
                parsed ->
                    parsed.prefix() >= NetworkLimits.SHORTEST_PREFIX
                        && parsed.prefix() <= NetworkLimits.LONGEST_PREFIX)
            .orElseThrow(() -> Refusals.invalid("subnet", network.getSubnet()));
    Ipv4 gateway =
        Ipv4.parse(network.getGateway())
            .filter(subnet::contains)
            .orElseThrow(() -> Refusals.invalid("gateway", network.getGateway()));
    if (network.getVni() < 1 || network.getVni() > NetworkLimits.MOST_VNI) {
      throw Refusals.invalid("VNI", Integer.toUnsignedString(network.getVni()));
    }
    if (network.getMtu() < NetworkLimits.LEAST_MTU || network.getMtu() > NetworkLimits.MOST_MTU) {
      throw Refusals.invalid("MTU", Integer.toUnsignedString(network.getMtu()));
    }
    if (!Names.isDomain(network.getDomain())) {
      throw Refusals.invalid("domain", network.getDomain());
    }
    return new Segment(
        network.getId(),
        network.getName(),
        network.getVni(),
        subnet,
        gateway,
        network.getMtu(),
        network.getNat(),
        network.getDomain());
  }

  public String bridge() {
    return "drb" + vni;
  }

  public String tunnel() {
    return "drv" + vni;
  }

  /** The same on every host, so that the ARP cache of a guest that moves stays right. */
  Mac gatewayMac() {
    return new Mac(GATEWAY_MAC_PREFIX | vni);
  }
}
