package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * The host's end of a NIC.
 *
 * @param mac the guest's
 * @param lease absent on one of the host's own bridges
 */
public record Tap(String name, Mac mac, String bridge, Optional<Lease> lease) {
  /**
   * A NIC's place on a managed network.
   *
   * @param routed whether its guest's default route goes through it
   */
  public record Lease(Segment segment, Ipv4 address, boolean routed) {}

  /**
   * Checks a NIC.
   *
   * @param routed whether its guest's default route goes through it
   */
  public static Tap of(String name, Nic nic, Optional<Network> network, boolean routed) {
    Mac mac =
        Mac.parse(nic.getMac())
            .filter(Mac::isUnicast)
            .orElseThrow(() -> Refusals.invalid("MAC", nic.getMac()));
    if (network.isEmpty()) {
      if (!NetworkLimits.isDeviceName(nic.getBridge())) {
        throw Refusals.failed(
            "%s cannot be the name of a bridge; use up to 15 letters, digits, dots, dashes or underscores",
            Names.quote(nic.getBridge()));
      }
      return new Tap(name, mac, nic.getBridge(), Optional.empty());
    }
    Segment segment = Segment.of(network.get());
    if (mac.equals(segment.gatewayMac())) {
      throw Refusals.failed(
          "%s is the MAC of the gateway of network '%s'; choose another", mac, segment.name());
    }
    Ipv4 address =
        Ipv4.parse(nic.getAddress())
            .filter(
                parsed -> segment.subnet().contains(parsed) && !parsed.equals(segment.gateway()))
            .orElseThrow(() -> Refusals.invalid("address for a guest", nic.getAddress()));
    var lease = new Lease(segment, address, routed);
    return new Tap(name, mac, segment.bridge(), Optional.of(lease));
  }

  /** Returns the networks that these taps are on, each once. */
  public static List<Segment> segmentsOf(Collection<Tap> taps) {
    return taps.stream()
        .flatMap(tap -> tap.lease.stream())
        .map(Lease::segment)
        .distinct()
        .sorted(Comparator.comparingInt(Segment::vni))
        .toList();
  }

  /** Returns whether a VMM has the device open. */
  public boolean isOpen(Map<String, Link> links) {
    Link link = links.get(name);
    return link != null && link.carrier();
  }

  public boolean isOn(Segment segment) {
    return lease.filter(held -> held.segment().equals(segment)).isPresent();
  }

  /**
   * Returns the device's own MAC. It is not the guest's, whose frames the bridge would then keep,
   * and it is high, since a bridge that was given no MAC takes the lowest of its ports'.
   */
  Mac deviceMac() {
    return new Mac(0xfeL << 40 | (~mac.bits() & 0xff_ff_ff_ff_ffL));
  }
}
