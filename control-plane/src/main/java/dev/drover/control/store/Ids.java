package dev.drover.control.store;

import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.regex.Pattern;

/** The ids of resources: 16 random hex digits. */
public final class Ids {
  private static final SecureRandom RANDOM = new SecureRandom();
  private static final Pattern PREFIX = Pattern.compile("[0-9a-f]{3,16}");

  private Ids() {}

  public static String next() {
    return HexFormat.of().toHexDigits(RANDOM.nextLong());
  }

  static boolean isPrefix(String reference) {
    return PREFIX.matcher(reference).matches();
  }
}
