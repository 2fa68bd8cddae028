package dev.drover.cli.output;

import com.google.protobuf.Timestamp;
import com.google.protobuf.util.Timestamps;
import dev.drover.settings.DataSize;
import dev.drover.settings.Durations;
import dev.drover.transport.time.WireTime;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Values as people read them. */
public final class Text {
  /** Control characters, and those that break a line or change the direction of what follows. */
  private static final Pattern UNSAFE =
      Pattern.compile("[\\p{Cc}\\x{2028}-\\x{202e}\\x{2066}-\\x{2069}]");

  private static final DateTimeFormatter TIME = DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss");

  private static final int BAR_WIDTH = 20;

  private Text() {}

  /** Returns one harmless line. The escapes are JSON's, so this is also safe on a line of JSON. */
  static String escape(String text) {
    return UNSAFE
        .matcher(text)
        .replaceAll(
            unsafe -> {
              char c = unsafe.group().charAt(0);
              return Matcher.quoteReplacement(c == '\n' ? "\\n" : "\\u%04x".formatted((int) c));
            });
  }

  public static String size(long bytes) {
    return new DataSize(bytes).toString();
  }

  /** Returns a progress bar for bytes, or only their number if the total is not known. */
  public static String bar(long done, long total) {
    if (total <= 0) {
      return done == 0 ? "" : size(done);
    }
    int filled = Math.clamp((long) (BAR_WIDTH * (double) done / total), 0, BAR_WIDTH);
    return "[%s%s] %s of %s"
        .formatted("=".repeat(filled), " ".repeat(BAR_WIDTH - filled), size(done), size(total));
  }

  public static String duration(com.google.protobuf.Duration duration) {
    return Durations.format(WireTime.duration(duration));
  }

  /** Returns the local time, to the second. */
  public static String time(Timestamp time) {
    return TIME.format(instant(time).atZone(ZoneId.systemDefault()));
  }

  /** Returns how long ago {@code time} was, in its largest unit alone. */
  public static String age(Timestamp time) {
    Duration age = Duration.between(instant(time), Instant.now()).truncatedTo(ChronoUnit.SECONDS);
    return Durations.format(age).replaceFirst("(?<=[a-z])\\d.*", "");
  }

  private static Instant instant(Timestamp time) {
    return Instant.ofEpochMilli(Timestamps.toMillis(time));
  }
}
