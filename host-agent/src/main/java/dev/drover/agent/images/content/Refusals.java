package dev.drover.agent.images.content;

import com.google.errorprone.annotations.FormatMethod;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;

/** The ways in which an image is refused. */
public final class Refusals {
  private static final int LONGEST_QUOTE = 200;

  private Refusals() {}

  @FormatMethod
  public static DroverException invalid(String format, Object... arguments) {
    return new DroverException(ErrorReason.INVALID_IMAGE, format.formatted(arguments));
  }

  @FormatMethod
  public static DroverException corrupt(String format, Object... arguments) {
    return new DroverException(ErrorReason.DATA_CORRUPT, format.formatted(arguments));
  }

  @FormatMethod
  public static DroverException pastLimit(String format, Object... arguments) {
    return new DroverException(ErrorReason.LIMIT_EXCEEDED, format.formatted(arguments));
  }

  @FormatMethod
  public static DroverException downloadFailed(String format, Object... arguments) {
    return new DroverException(ErrorReason.DOWNLOAD_FAILED, format.formatted(arguments));
  }

  /** Quotes text from an image or a server: short, and with nothing that a terminal acts on. */
  public static String quote(String text) {
    String shown = text.length() > LONGEST_QUOTE ? text.substring(0, LONGEST_QUOTE) + "..." : text;
    return "'" + shown.replaceAll("[^ -~]", "?") + "'";
  }
}
