package dev.drover.control.networks;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Network;
import java.util.Map;
import java.util.OptionalLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A range of IPv4 addresses. Its first is the subnet's own, its second the gateway's and its last
 * the broadcast address; NICs get the rest.
 */
record Subnet(long base, int prefix) {
  private static final int SHORTEST_PREFIX = 16;
  private static final int LONGEST_PREFIX = 30;
  private static final Pattern SYNTAX = Pattern.compile("([\\d.]+)/(\\d{1,2})");

  private static final Map<Subnet, String> SPECIAL =
      Map.of(
          new Subnet(0, 8), "reserved",
          new Subnet(0x7f00_0000L, 8), "loopback",
          new Subnet(0xa9fe_0000L, 16), "link-local",
          new Subnet(0xe000_0000L, 4), "multicast",
          new Subnet(0xf000_0000L, 4), "reserved");

  static Subnet of(Network network) {
    return parse(network.getSubnet());
  }

  /** Reads a subnet that a network may have. */
  static Subnet parse(String text) {
    Matcher parts = SYNTAX.matcher(text.strip());
    OptionalLong address = parts.matches() ? Ipv4.parse(parts.group(1)) : OptionalLong.empty();
    if (address.isEmpty()) {
      throw invalid(
          "%s is not an IPv4 subnet; write it like 10.0.0.0/24".formatted(Quotes.of(text)));
    }
    int prefix = Integer.parseInt(parts.group(2));
    if (prefix < SHORTEST_PREFIX || prefix > LONGEST_PREFIX) {
      throw invalid(
          "the subnet %s is too %s; give it a prefix of %d to %d bits"
              .formatted(
                  parts.group(),
                  prefix < SHORTEST_PREFIX ? "large" : "small",
                  SHORTEST_PREFIX,
                  LONGEST_PREFIX));
    }
    var subnet = new Subnet(address.getAsLong() & -(1L << (Integer.SIZE - prefix)), prefix);
    SPECIAL.forEach(
        (special, use) -> {
          if (special.overlaps(subnet)) {
            throw invalid(
                "%s lies among the %s addresses, %s; choose a private subnet such as 10.0.0.0/24"
                    .formatted(parts.group(), use, special));
          }
        });
    if (subnet.base != address.getAsLong()) {
      throw invalid(
          "%s is an address in a subnet, not its start; write %s".formatted(parts.group(), subnet));
    }
    return subnet;
  }

  long gateway() {
    return base + 1;
  }

  long firstForNics() {
    return base + 2;
  }

  long lastForNics() {
    return broadcast() - 1;
  }

  int countForNics() {
    return (int) (lastForNics() - firstForNics() + 1);
  }

  boolean contains(long address) {
    return base <= address && address <= broadcast();
  }

  boolean overlaps(Subnet other) {
    return contains(other.base) || other.contains(base);
  }

  @Override
  public String toString() {
    return Ipv4.format(base) + "/" + prefix;
  }

  private long broadcast() {
    return base + (1L << (Integer.SIZE - prefix)) - 1;
  }

  private static DroverException invalid(String message) {
    return new DroverException(INVALID_REQUEST, message);
  }
}
