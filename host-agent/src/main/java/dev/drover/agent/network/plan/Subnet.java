package dev.drover.agent.network.plan;

import static java.util.Objects.requireNonNullElse;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The addresses whose first {@code prefix} bits are those of {@code base}. */
public record Subnet(Ipv4 base, int prefix) {
  private static final Pattern SYNTAX = Pattern.compile("([\\d.]+)(?:/(3[0-2]|[12]?\\d))?");

  /** Reads "10.0.0.0/24", or a single address. */
  public static Optional<Subnet> parse(String text) {
    Matcher parts = SYNTAX.matcher(text);
    if (!parts.matches()) {
      return Optional.empty();
    }
    int prefix = Integer.parseInt(requireNonNullElse(parts.group(2), "32"));
    return Ipv4.parse(parts.group(1))
        .map(base -> new Subnet(base, prefix))
        .filter(subnet -> subnet.contains(subnet.base));
  }

  Ipv4 mask() {
    return new Ipv4((int) (-1L << (Integer.SIZE - prefix)));
  }

  boolean contains(Ipv4 address) {
    return (address.bits() & mask().bits()) == base.bits();
  }

  boolean overlaps(Subnet other) {
    return contains(other.base) || other.contains(base);
  }

  @Override
  public String toString() {
    return base + "/" + prefix;
  }
}
