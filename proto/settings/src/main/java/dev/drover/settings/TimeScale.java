package dev.drover.settings;

import java.time.Duration;

/** Stretches every time-out by one factor, so that a slow machine needs one setting, not many. */
public record TimeScale(double factor) {
  public static final TimeScale NORMAL = new TimeScale(1);

  private static final String VARIABLE = "DROVER_TIME_SCALE";

  public TimeScale {
    if (!(factor > 0 && factor <= 1000)) {
      throw new IllegalArgumentException("not above 0 and at most 1000: " + factor);
    }
  }

  /**
   * Returns the scale in {@code DROVER_TIME_SCALE}, or {@link #NORMAL} where that is not set.
   *
   * @throws SettingsException if it is set to anything but a usable factor
   */
  public static TimeScale fromEnvironment() {
    String text = System.getenv(VARIABLE);
    return text == null || text.isBlank() ? NORMAL : parse(text);
  }

  static TimeScale parse(String text) {
    try {
      return new TimeScale(Double.parseDouble(text));
    } catch (IllegalArgumentException e) {
      throw new SettingsException(
          "%s is '%s'; set it to a number above 0 and at most 1000, or unset it"
              .formatted(VARIABLE, text),
          e);
    }
  }

  /** Returns the scaled time-out, saturating at what a count of nanoseconds can hold. */
  public Duration apply(Duration timeout) {
    return Duration.ofNanos(Math.round(timeout.toNanos() * factor));
  }
}
