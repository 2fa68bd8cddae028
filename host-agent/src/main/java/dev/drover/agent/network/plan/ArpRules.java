package dev.drover.agent.network.plan;

import java.util.List;

/**
 * The rules for the ARP that reaches the host, which would else answer for each of its addresses on
 * every interface. A gateway is found only from its own network, and there nothing else is.
 */
final class ArpRules {
  static final String TABLE = "arp drover";

  private ArpRules() {}

  static String of(List<Segment> segments) {
    var table = new RuleText(TABLE);
    table.hook("input", segments.stream().map(ArpRules::confine).toArray(String[]::new));
    return table.finish();
  }

  private static String confine(Segment segment) {
    return """
        iifname != "%1$s" arp daddr ip %2$s drop
        iifname "%1$s" arp operation request arp daddr ip != %3$s drop
        """
        .formatted(segment.bridge(), segment.gateway(), segment.subnet());
  }
}
