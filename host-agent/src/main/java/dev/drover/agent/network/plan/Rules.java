package dev.drover.agent.network.plan;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.Hashing;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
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
  public static final List<String> TABLES =
      List.of(FrameRules.TABLE, PacketRules.TABLE, ArpRules.TABLE);

  /** The chain of each table whose one rule has the {@link #fingerprint}, and goes in a flush. */
  public static final String FINGERPRINT_CHAIN = "fingerprint";

  /** An interface that forwards only because NAT needs its replies. */
  public record Uplink(String name, Optional<Mac> mac) {}

  /** Returns the text that removes Drover's tables. */
  public static String removal() {
    return TABLES.stream().map(RuleText::removal).collect(Collectors.joining());
  }

  /** Returns the text that replaces Drover's tables in one transaction. */
  public String text() {
    String fingerprint = fingerprint();
    return tables()
        + TABLES.stream()
            .map(
                table ->
                    "add chain %1$s %2$s\nadd rule %1$s %2$s return comment \"%3$s\"\n"
                        .formatted(table, FINGERPRINT_CHAIN, fingerprint))
            .collect(Collectors.joining());
  }

  /** Returns a hash that tells these rules from any others. */
  public String fingerprint() {
    return Hashing.sha256().hashString(tables(), UTF_8).toString();
  }

  private String tables() {
    return FrameRules.of(taps) + PacketRules.of(this) + ArpRules.of(Tap.segmentsOf(taps));
  }
}
