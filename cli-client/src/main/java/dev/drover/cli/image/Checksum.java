package dev.drover.cli.image;

import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The hash that a file must have, as the API spells it. */
public record Checksum(String text) {
  private static final Pattern SYNTAX =
      Pattern.compile("(?:sha256:)?(?<sha256>[0-9a-f]{64})|(?:sha512:)?(?<sha512>[0-9a-f]{128})");

  /** Reads hex digits in either case. Their number tells the algorithm, if that is left out. */
  public static Checksum parse(String text) {
    Matcher hash = SYNTAX.matcher(text.strip().toLowerCase(Locale.ROOT));
    if (!hash.matches()) {
      throw new IllegalArgumentException(
          "'%s' is not a checksum; write [sha256:] and 64 hex digits, or [sha512:] and 128"
              .formatted(text));
    }
    String algorithm = hash.group("sha256") != null ? "sha256" : "sha512";
    return new Checksum(algorithm + ":" + hash.group(algorithm));
  }
}
