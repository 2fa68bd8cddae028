package dev.drover.transport.networks;

import java.util.regex.Pattern;

/** What a managed network or a bridge may be. */
public final class NetworkLimits {
  public static final int SHORTEST_PREFIX = 16;
  public static final int LONGEST_PREFIX = 30;
  public static final int LEAST_MTU = 1280;
  public static final int MOST_MTU = 8950;
  public static final int MOST_VNI = (1 << 24) - 1;

  /** What VXLAN adds to each packet. */
  public static final int TUNNEL_BYTES = 50;

  /** Linux allows an interface's name 15 bytes. */
  private static final Pattern DEVICE = Pattern.compile("\\w[\\w.-]{0,14}");

  private NetworkLimits() {}

  /** Returns whether this can name a device, and is safe in a command or a rule. */
  public static boolean isDeviceName(String text) {
    return DEVICE.matcher(text).matches();
  }
}
