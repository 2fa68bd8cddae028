package dev.drover.cli.output;

import java.util.regex.Pattern;

/** Writes words so that a shell reads them back as they are. */
public final class ShellWords {
  private static final Pattern PLAIN = Pattern.compile("[\\w@%+=:,./-]+");

  private ShellWords() {}

  /** Returns one line with no control characters, quoted only if it must be. */
  public static String quote(String word) {
    if (PLAIN.matcher(word).matches()) {
      return word;
    }
    if (Text.escape(word).equals(word)) {
      return "'" + word.replace("'", "'\\''") + "'";
    }
    return "$'" + Text.escape(word.replace("\\", "\\\\").replace("'", "\\'")) + "'";
  }
}
