package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import java.util.List;
import java.util.regex.Pattern;

/**
 * A network device that the host has.
 *
 * @param kind such as "bridge"; empty for hardware
 * @param master the bridge that it is a port of, or empty
 * @param carrier whether it is up and plugged in, which for a tap means that a VMM has it open
 * @param addresses its IPv4 addresses
 * @param tunnelSource for a VXLAN device, the address that it sends from
 */
public record Link(
    String name,
    String kind,
    String group,
    String alias,
    String master,
    int mtu,
    boolean up,
    boolean carrier,
    List<Ipv4> addresses,
    String tunnelSource) {
  /** The device group of all that Drover makes, by which its rules know them: "DROV" in ASCII. */
  public static final int GROUP = 0x44524f56;

  private static final Pattern DROVER_NAME = Pattern.compile("dr[bv]\\d+|drt\\p{XDigit}{12}");

  public static boolean hasDroverName(String name) {
    return DROVER_NAME.matcher(name).matches();
  }

  /** Returns the alias that says which agent a device belongs to. */
  public static String aliasFor(String hostId) {
    return "drover:" + hostId;
  }

  public boolean isDrovers() {
    return hasDroverName(name) && group.equals(Integer.toString(GROUP));
  }
}
