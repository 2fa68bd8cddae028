package dev.drover.settings;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.Duration;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Durations as people type them, to the millisecond: {@code 300ms}, {@code 1.5s}, {@code 1h30m}.
 */
public final class Durations {
  private static final Pattern TERM = Pattern.compile("\\G(\\d+(?:\\.\\d+)?) ?(ms|s|m|h|d) ?");

  /** Keeps every duration within what a count of nanoseconds can hold. */
  private static final Duration LONGEST = Duration.ofDays(36_500);

  private enum Unit {
    D(86_400_000),
    H(3_600_000),
    M(60_000),
    S(1_000),
    MS(1);

    final long millis;

    Unit(long millis) {
      this.millis = millis;
    }
  }

  private Durations() {}

  /** Reads one or more terms, each a number and a unit. Only zero may go without a unit. */
  public static Duration parse(String text) {
    String terms = text.strip().toLowerCase(Locale.ROOT);
    if (terms.equals("0")) {
      return Duration.ZERO;
    }
    BigDecimal millis = BigDecimal.ZERO;
    int end = 0;
    for (Matcher term = TERM.matcher(terms); term.find(); end = term.end()) {
      Unit unit = Unit.valueOf(term.group(2).toUpperCase(Locale.ROOT));
      millis = millis.add(new BigDecimal(term.group(1)).multiply(BigDecimal.valueOf(unit.millis)));
    }
    if (end == 0 || end < terms.length()) {
      throw new IllegalArgumentException(
          "'%s' is not a duration; write it like 300ms, 30s or 5m".formatted(text));
    }
    if (millis.compareTo(BigDecimal.valueOf(LONGEST.toMillis())) > 0) {
      throw new IllegalArgumentException(
          "the duration '%s' is too long; the most is %s".formatted(text, format(LONGEST)));
    }
    return Duration.ofMillis(millis.setScale(0, RoundingMode.CEILING).longValue());
  }

  /** Returns text that {@link #parse} reads back. Less than a millisecond is {@code 0s}. */
  public static String format(Duration duration) {
    StringBuilder text = new StringBuilder();
    long rest = duration.toMillis();
    for (Unit unit : Unit.values()) {
      if (rest >= unit.millis) {
        text.append(rest / unit.millis).append(unit.name().toLowerCase(Locale.ROOT));
        rest %= unit.millis;
      }
    }
    return text.isEmpty() ? "0s" : text.toString();
  }
}
