package dev.drover.control.networks;

import static dev.drover.transport.networks.NetworkLimits.LONGEST_PREFIX;
import static dev.drover.transport.networks.NetworkLimits.SHORTEST_PREFIX;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.Network;
import java.util.Map;

/**
 * The subnet of a managed network. Its first address is its own, its second the gateway's and its
 * last the broadcast address; NICs get the rest.
 */
record ManagedSubnet(Subnet range) {
  private static final Map<String, String> SPECIAL =
      Map.of(
          "0.0.0.0/8", "reserved",
          "127.0.0.0/8", "loopback",
          "169.254.0.0/16", "link-local",
          "224.0.0.0/4", "multicast",
          "240.0.0.0/4", "reserved");

  static ManagedSubnet of(Network network) {
    return new ManagedSubnet(Subnet.parse(network.getSubnet()).orElseThrow());
  }

  /** Reads a subnet that a network may have. */
  static ManagedSubnet parse(String text) {
    String asked = text.strip();
    Subnet range =
        Subnet.around(asked)
            .orElseThrow(
                () ->
                    invalid(
                        "%s is not an IPv4 subnet; write it like 10.0.0.0/24"
                            .formatted(Quotes.of(text))));
    if (range.prefix() < SHORTEST_PREFIX || range.prefix() > LONGEST_PREFIX) {
      throw invalid(
          "the subnet %s is too %s; give it a prefix of %d to %d bits"
              .formatted(
                  asked,
                  range.prefix() < SHORTEST_PREFIX ? "large" : "small",
                  SHORTEST_PREFIX,
                  LONGEST_PREFIX));
    }
    SPECIAL.forEach(
        (special, use) -> {
          if (Subnet.parse(special).orElseThrow().overlaps(range)) {
            throw invalid(
                "%s lies among the %s addresses, %s; choose a private subnet such as 10.0.0.0/24"
                    .formatted(asked, use, special));
          }
        });
    if (Subnet.parse(asked).isEmpty()) {
      throw invalid(
          "%s is an address in a subnet, not its start; write %s".formatted(asked, range));
    }
    return new ManagedSubnet(range);
  }

  long gateway() {
    return range.base().number() + 1;
  }

  long firstForNics() {
    return gateway() + 1;
  }

  long lastForNics() {
    return range.broadcast().number() - 1;
  }

  int countForNics() {
    return (int) (lastForNics() - firstForNics() + 1);
  }

  private static DroverException invalid(String message) {
    return new DroverException(INVALID_REQUEST, message);
  }
}
