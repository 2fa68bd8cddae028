package dev.drover.agent.images.registry;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** One way to log in that a server offers. The scheme and the names are in small letters. */
record Challenge(String scheme, Map<String, String> parameters) {
  private static final Pattern WORD =
      Pattern.compile("([\\w-]++)(?:\\s*+=\\s*+(?:\"((?:[^\"\\\\]++|\\\\.)*+)\"|([^,\\s]*+)))?");

  /** Reads a {@code WWW-Authenticate} header, which may hold several. */
  static List<Challenge> parse(String header) {
    List<Challenge> challenges = new ArrayList<>();
    for (Matcher word = WORD.matcher(header); word.find(); ) {
      String name = word.group(1).toLowerCase(Locale.ROOT);
      String value =
          word.group(2) == null ? word.group(3) : word.group(2).replaceAll("\\\\(.)", "$1");
      if (value == null) {
        challenges.add(new Challenge(name, new HashMap<>()));
      } else if (!challenges.isEmpty()) {
        challenges.getLast().parameters().put(name, value);
      }
    }
    return challenges;
  }
}
