package dev.drover.agent.network.plan;

import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * All of a host's rules for nftables.
 *
 * @param peers gives the other hosts of a network
 * @param cluster what no guest may reach through NAT
 */
public record Rules(
    List<Tap> taps, Function<Segment, Set<Ipv4>> peers, Set<Ipv4> cluster, List<Uplink> uplinks) {
  public static final List<String> TABLES = List.of(FrameRules.TABLE, PacketRules.TABLE);

  /** An interface that forwards only because NAT needs its replies. */
  public record Uplink(String name, Optional<Mac> mac) {}

  /** Returns the text that removes Drover's tables. */
  public static String removal() {
    return TABLES.stream().map(RuleText::removal).collect(Collectors.joining());
  }

  /** Returns the text that replaces Drover's tables in one transaction. */
  public String text() {
    return FrameRules.of(taps) + PacketRules.of(this);
  }
}
