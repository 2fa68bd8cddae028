package dev.drover.control.text;

import com.google.common.base.Ascii;
import java.util.regex.Pattern;

/** Untrusted text as one short line, with nothing that a terminal would obey. */
public final class Quotes {
  private static final int LONGEST_QUOTE = 70;
  private static final Pattern UNPRINTABLE = Pattern.compile("[\\p{C}\\p{Zl}\\p{Zp}]");

  private Quotes() {}

  /** Returns the text between quotation marks. */
  public static String of(String text) {
    return "'" + line(text, LONGEST_QUOTE) + "'";
  }

  public static String line(String text, int longest) {
    return UNPRINTABLE.matcher(Ascii.truncate(text, longest, "...")).replaceAll("?");
  }
}
