package dev.drover.transport.networks;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The addresses whose first {@code prefix} bits are those of {@code base}. */
public record Subnet(Ipv4 base, int prefix) {
  private static final Pattern SYNTAX = Pattern.compile("([\\d.]+)/(3[0-2]|[12]?\\d)");

  /** Reads "10.0.0.0/24". */
  public static Optional<Subnet> parse(String text) {
    return around(text).filter(subnet -> subnet.toString().equals(text));
  }

  /** Reads an address with a prefix, such as "10.0.0.7/24", as the subnet that it is in. */
  public static Optional<Subnet> around(String text) {
    Matcher parts = SYNTAX.matcher(text);
    if (!parts.matches()) {
      return Optional.empty();
    }
    int prefix = Integer.parseInt(parts.group(2));
    return Ipv4.parse(parts.group(1))
        .map(address -> new Subnet(new Ipv4(address.bits() & maskOf(prefix)), prefix));
  }

  public Ipv4 mask() {
    return new Ipv4(maskOf(prefix));
  }

  public Ipv4 broadcast() {
    return new Ipv4(base.bits() | ~maskOf(prefix));
  }

  public boolean contains(Ipv4 address) {
    return (address.bits() & maskOf(prefix)) == base.bits();
  }

  public boolean overlaps(Subnet other) {
    return contains(other.base) || other.contains(base);
  }

  @Override
  public String toString() {
    return base + "/" + prefix;
  }

  private static int maskOf(int prefix) {
    return (int) (-1L << (Integer.SIZE - prefix));
  }
}
