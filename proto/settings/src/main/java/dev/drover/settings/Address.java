package dev.drover.settings;

import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A host and a TCP port, not yet resolved.
 *
 * @param host a name or an IP address, without brackets
 * @param port 0 asks a listener to take any free port
 */
public record Address(String host, int port) {
  private static final Pattern SYNTAX =
      Pattern.compile("(?:\\[([\\w:.%-]+)]|([\\w.-]+)):(\\d{1,9})");

  private static final Pattern WILDCARD = Pattern.compile("0\\.0\\.0\\.0|[0:]*:[0:]*");

  public Address {
    if (host.isBlank()) {
      throw new IllegalArgumentException("an address needs a host");
    }
    if (port < 0 || port > 65_535) {
      throw new IllegalArgumentException("%d is not a port; the highest is 65535".formatted(port));
    }
  }

  /** Reads {@code host:port}, with an IPv6 host in brackets. */
  public static Address parse(String text) {
    Matcher address = SYNTAX.matcher(text.strip());
    if (!address.matches()) {
      throw new IllegalArgumentException(
          "'%s' is not an address; write it like 127.0.0.1:7470 or [::1]:7470".formatted(text));
    }
    String host = address.group(1) != null ? address.group(1) : address.group(2);
    return new Address(host, Integer.parseInt(address.group(3)));
  }

  /** Returns whether this stands for every address of a machine, and so cannot be dialled. */
  public boolean isWildcard() {
    return WILDCARD.matcher(host).matches();
  }

  @Override
  public String toString() {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }
}
