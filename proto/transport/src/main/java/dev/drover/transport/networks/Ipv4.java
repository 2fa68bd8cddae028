package dev.drover.transport.networks;

import java.net.Inet4Address;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.regex.Pattern;

/** An IPv4 address. */
public record Ipv4(int bits) implements Comparable<Ipv4> {
  /** Some programs read a leading zero as octal, so there is none. */
  private static final String BYTE = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";

  private static final Pattern SYNTAX = Pattern.compile(BYTE + "(\\." + BYTE + "){3}");

  /** Never looks up a name. */
  public static Optional<Ipv4> parse(String text) {
    return SYNTAX.matcher(text).matches() ? of(InetAddress.ofLiteral(text)) : Optional.empty();
  }

  /** Returns the address, unless it is one of IPv6. */
  public static Optional<Ipv4> of(InetAddress address) {
    return address instanceof Inet4Address
        ? Optional.of(new Ipv4(ByteBuffer.wrap(address.getAddress()).getInt()))
        : Optional.empty();
  }

  /** Returns the address that has this {@link #number}. */
  public static Ipv4 numbered(long number) {
    return new Ipv4((int) number);
  }

  /** Returns the bits without a sign, for counting and sorting. */
  public long number() {
    return Integer.toUnsignedLong(bits);
  }

  public boolean isLoopback() {
    return bits >>> 24 == 127;
  }

  @Override
  public int compareTo(Ipv4 other) {
    return Integer.compareUnsigned(bits, other.bits);
  }

  @Override
  public String toString() {
    return (bits >>> 24) + "." + (bits >> 16 & 255) + "." + (bits >> 8 & 255) + "." + (bits & 255);
  }
}
