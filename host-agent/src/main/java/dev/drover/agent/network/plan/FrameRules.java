package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Mac;
import java.util.List;
import java.util.stream.Stream;

/**
 * The rules for bridged frames: what a guest may send, and what stays out of the tunnels. A frame
 * that they drop teaches the bridge nothing. A port of Drover's that they do not name is mute.
 */
final class FrameRules {
  static final String TABLE = "bridge drover";

  /** The addresses of STP, LLDP and the like, in which a guest has no part. */
  private static final String BRIDGE_PROTOCOLS =
      "iifgroup %s ether daddr & ff:ff:ff:ff:ff:f0 == 01:80:c2:00:00:00 drop".formatted(Link.GROUP);

  private static final String ETHERNET_ARP = "arp htype 1 arp ptype ip arp hlen 6 arp plen 4";

  /** Where a DHCP message names its client: 36 bytes after the start of the UDP header. */
  private static final String DHCP_CLIENT = "@th,288,48";

  private FrameRules() {}

  static String of(List<Tap> taps) {
    List<Segment> segments = Tap.segmentsOf(taps);
    List<String> tunnels = segments.stream().map(Segment::tunnel).toList();
    List<String> ports = Stream.concat(taps.stream().map(Tap::name), tunnels.stream()).toList();
    List<String> managed =
        taps.stream().filter(tap -> tap.lease().isPresent()).map(Tap::name).toList();

    var table = new RuleText(TABLE);
    table.hook(
        "prerouting",
        BRIDGE_PROTOCOLS,
        RuleText.dispatch("iifname", ports, "from_"),
        "iifgroup %s drop".formatted(Link.GROUP));
    table.hook(
        "forward", keepDhcpForGateway(managed), RuleText.dispatch("oifname", tunnels, "to_"));
    table.hook("output", RuleText.dispatch("oifname", tunnels, "to_"));
    for (Tap tap : taps) {
      table.chain(
          "from_" + tap.name(),
          "ether saddr != %s drop".formatted(tap.mac()),
          tap.lease().map(lease -> managed(tap.mac(), lease)).orElseGet(() -> bridged(tap.mac())));
    }
    for (Segment segment : segments) {
      table.chain("from_" + segment.tunnel(), keepGatewayLocal(segment));
      table.chain("to_" + segment.tunnel(), keepGatewayLocal(segment));
    }
    return table.finish();
  }

  private static String managed(Mac mac, Tap.Lease lease) {
    String ownOrNone = RuleText.setOf(List.of("0.0.0.0", lease.address()));
    return """
        ether type != { ip, arp } drop
        %s arp saddr ether %s arp saddr ip %s accept
        ip saddr %s udp sport 68 udp dport 67 %s 0x%x accept
        udp dport { 67, 68 } drop
        ip saddr %s accept
        drop
        """
        .formatted(
            ETHERNET_ARP, mac, ownOrNone, ownOrNone, DHCP_CLIENT, mac.bits(), lease.address());
  }

  /** Such a guest may use any IP address, a host's too, so it is kept from the tunnels' port. */
  private static String bridged(Mac mac) {
    return """
        ether type { 0x8100, 0x88a8 } drop
        %s arp saddr ether %s accept
        ether type arp drop
        ether type ip udp dport %s drop
        accept
        """
        .formatted(ETHERNET_ARP, mac, Segment.TUNNEL_PORT);
  }

  private static String keepDhcpForGateway(List<String> taps) {
    List<String> quoted = taps.stream().map(name -> '"' + name + '"').toList();
    return taps.isEmpty() ? "" : "iifname %s udp dport 67 drop".formatted(RuleText.setOf(quoted));
  }

  /** Every host has the gateway's addresses, and answers only its own guests. */
  private static String keepGatewayLocal(Segment segment) {
    return """
        ether saddr %s drop
        ether daddr %s drop
        arp daddr ip %s drop
        accept
        """
        .formatted(segment.gatewayMac(), segment.gatewayMac(), segment.gateway());
  }
}
