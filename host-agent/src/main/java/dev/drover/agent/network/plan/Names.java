package dev.drover.agent.network.plan;

import java.util.regex.Pattern;

/** Which names are safe in a command, a rule or a server's file. */
final class Names {
  private static final String ONE_LABEL = "[a-z0-9][a-z0-9_-]{0,62}";
  private static final Pattern LABEL = Pattern.compile(ONE_LABEL);
  private static final Pattern DOMAIN = Pattern.compile(ONE_LABEL + "(\\." + ONE_LABEL + "){1,2}");

  private Names() {}

  static boolean isLabel(String text) {
    return LABEL.matcher(text).matches();
  }

  static boolean isDomain(String text) {
    return DOMAIN.matcher(text).matches();
  }

  /** Returns a name that has not been checked, as it can be shown in a message. */
  static String quote(String text) {
    return "'" + text.replaceAll("[^ -~]", "?") + "'";
  }
}
