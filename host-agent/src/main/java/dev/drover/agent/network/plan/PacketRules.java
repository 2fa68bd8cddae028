package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * The rules for IP packets: what passes a gateway, and who may use a tunnel. Only NAT needs the
 * kernel to track connections.
 *
 * <p>With br_netfilter, frames that are only bridged pass these hooks too, as packets that come
 * from a bridge and go to the same one. No rule drops or translates those.
 */
final class PacketRules {
  static final String TABLE = "inet drover";

  /** Where a VXLAN packet names its network: 12 bytes after the start of the UDP header. */
  private static final String VNI = "@th,96,24";

  private static final String FROM_DROVER = "iifgroup " + Link.GROUP;
  private static final String TO_DROVER = "oifgroup " + Link.GROUP;

  private PacketRules() {}

  static String of(Rules rules) {
    List<Segment> segments = Tap.segmentsOf(rules.taps());
    List<Segment> translated = segments.stream().filter(Segment::nat).toList();
    List<String> bridges = segments.stream().map(Segment::bridge).toList();

    var table = new RuleText(TABLE);
    table.hook(
        "input",
        RuleText.dispatch("iifname", bridges, "gateway_"),
        FROM_DROVER + " drop",
        each(segments, segment -> "iif != lo ip daddr %s drop".formatted(segment.gateway())),
        each(segments, segment -> admitPeers(segment, rules.peers().apply(segment))),
        "meta nfproto ipv4 udp dport %s drop".formatted(Segment.TUNNEL_PORT));
    table.hook(
        "forward",
        RuleText.dispatch("iifname", bridges, "beyond_"),
        FROM_DROVER + " drop",
        each(translated, PacketRules::admitReplies),
        TO_DROVER + " drop",
        each(rules.uplinks(), PacketRules::forwardNothingElse));
    table.hook("output", TO_DROVER + " goto answers");
    table.chain(
        "answers",
        "udp sport { 53, 67 } accept",
        "tcp sport 53 accept",
        "icmp type != echo-request accept",
        "drop");
    for (Segment segment : segments) {
      table.chain("gateway_" + segment.bridge(), gateway(segment));
      table.chain(
          "beyond_" + segment.bridge(),
          "oifname \"%s\" accept".formatted(segment.bridge()),
          segment.nat() ? "goto outside" : "drop");
    }
    if (!translated.isEmpty()) {
      table.chain("outside", outside(rules.cluster()));
      table.chain(
          "postrouting",
          "type nat hook postrouting priority srcnat; policy accept;",
          each(translated, PacketRules::masquerade));
    }
    return table.finish();
  }

  private static String gateway(Segment segment) {
    return """
        ip daddr { %s, 255.255.255.255 } udp dport 67 accept
        ip daddr != %s drop
        meta nfproto ipv4 meta l4proto { tcp, udp } th dport 53 accept
        icmp type echo-request accept
        drop
        """
        .formatted(segment.gateway(), segment.gateway());
  }

  /** A port that the host passes on to a container is one of its own addresses too. */
  private static String outside(Set<Ipv4> cluster) {
    return """
        %s drop
        %s
        ip daddr 169.254.0.0/16 drop
        udp dport %s drop
        ct status dnat drop
        meta nfproto ipv4 ct state { new, established, related } accept
        drop
        """
        .formatted(
            TO_DROVER,
            cluster.isEmpty() ? "" : "ip daddr %s drop".formatted(sorted(cluster)),
            Segment.TUNNEL_PORT);
  }

  private static String admitPeers(Segment segment, Set<Ipv4> peers) {
    return peers.isEmpty()
        ? ""
        : "udp dport %s %s %s ip saddr %s accept"
            .formatted(Segment.TUNNEL_PORT, VNI, segment.vni(), sorted(peers));
  }

  private static String admitReplies(Segment segment) {
    return "oifname \"%s\" ct state { established, related } ct status snat accept"
        .formatted(segment.bridge());
  }

  /** Anyone can claim a guest's address, so it is where a packet came in that counts. */
  private static String masquerade(Segment segment) {
    return "iifname \"%s\" oifgroup != %s masquerade".formatted(segment.bridge(), Link.GROUP);
  }

  /** Of what leaves where it came in, the packets that are routed were sent to the host's MAC. */
  private static String forwardNothingElse(Rules.Uplink uplink) {
    String from = "meta nfproto ipv4 iifname \"%s\"".formatted(uplink.name());
    return uplink
        .mac()
        .map(
            mac ->
                "%s oifname != \"%s\" drop\n%s ether daddr %s drop"
                    .formatted(from, uplink.name(), from, mac))
        .orElse(from + " drop");
  }

  private static String sorted(Set<Ipv4> addresses) {
    return RuleText.setOf(new TreeSet<>(addresses));
  }

  private static <T> String each(List<T> things, Function<T, String> rule) {
    return things.stream().map(rule).collect(Collectors.joining("\n"));
  }
}
