package dev.drover.settings;

import java.util.regex.Pattern;

/** The names that a guest sees, on which the control plane and the hosts must agree. */
public final class GuestNames {
  /** A virtio disk's serial has 20 bytes. */
  private static final Pattern SERIAL = Pattern.compile("[a-z][a-z0-9_-]{0,19}");

  private static final Pattern RESERVED_SERIAL =
      Pattern.compile("root|cidata|cocoon-[a-z0-9_-]{0,13}");

  private GuestNames() {}

  /** Makes one label of a VM's name, since cloud-init takes what follows a dot for a domain. */
  public static String hostnameOf(String vmName) {
    return vmName.replaceAll("[^A-Za-z0-9]", "-").replaceFirst("-+$", "");
  }

  /** Returns whether a data disk may have this serial, which also names its file. */
  public static boolean isDataSerial(String serial) {
    return SERIAL.matcher(serial).matches() && !isReservedSerial(serial);
  }

  public static boolean isReservedSerial(String serial) {
    return RESERVED_SERIAL.matcher(serial).matches();
  }
}
