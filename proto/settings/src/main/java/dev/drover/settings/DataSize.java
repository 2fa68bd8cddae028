package dev.drover.settings;

import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A number of bytes. Every unit is a power of 1024, however it is spelt. */
public record DataSize(long bytes) {
  private static final String PREFIXES = "KMGTP";
  private static final Pattern SYNTAX = Pattern.compile("(\\d+(?:\\.\\d+)?) ?(?:([KMGTP])I?)?B?");

  public DataSize {
    if (bytes < 0) {
      throw new IllegalArgumentException("a size cannot be negative: " + bytes);
    }
  }

  /** Reads {@code 512M}, {@code 512MiB}, {@code 2g}, {@code 1.5G} or a plain number of bytes. */
  public static DataSize parse(String text) {
    Matcher size = SYNTAX.matcher(text.strip().toUpperCase(Locale.ROOT));
    if (!size.matches()) {
      throw new IllegalArgumentException(
          "'%s' is not a size; write it like 512M, 2GiB or 1.5G".formatted(text));
    }
    int power = size.group(2) == null ? 0 : PREFIXES.indexOf(size.group(2)) + 1;
    BigDecimal bytes = new BigDecimal(size.group(1)).multiply(BigDecimal.valueOf(scale(power)));
    try {
      return new DataSize(bytes.setScale(0, RoundingMode.CEILING).longValueExact());
    } catch (ArithmeticException e) {
      throw new IllegalArgumentException("the size '%s' is too large".formatted(text), e);
    }
  }

  /** Returns the size for people to read, to one decimal place: {@code 1.5 GiB}. */
  @Override
  public String toString() {
    int power = 0;
    while (power < PREFIXES.length() && bytes >= scale(power + 1)) {
      power++;
    }
    BigDecimal amount =
        BigDecimal.valueOf(bytes).divide(BigDecimal.valueOf(scale(power)), 1, RoundingMode.HALF_UP);
    return amount.stripTrailingZeros().toPlainString() + " " + unit(power);
  }

  /** Returns text that {@link #parse} reads back as this very size. */
  String toExactString() {
    int power = 0;
    while (power < PREFIXES.length() && bytes > 0 && bytes % scale(power + 1) == 0) {
      power++;
    }
    return bytes / scale(power) + unit(power);
  }

  private static long scale(int power) {
    return 1L << (10 * power);
  }

  private static String unit(int power) {
    return power == 0 ? "B" : PREFIXES.charAt(power - 1) + "iB";
  }
}
