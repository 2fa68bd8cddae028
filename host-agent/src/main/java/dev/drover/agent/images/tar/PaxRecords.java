package dev.drover.agent.images.tar;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads the records of a pax header, and the sparse maps that some formats keep among them. */
final class PaxRecords {
  private static final String GNU_MAP = "GNU.sparse.map";
  private static final String COCOON_MAP = "COCOON.sparse.map";
  private static final Pattern GNU_RUN = Pattern.compile("\\G(?:^|,)(\\d+),(\\d+)");
  private static final Pattern COCOON_RUN =
      Pattern.compile("\\G(?:^\\[|,)\\{\"o\":(\\d+),\"l\":(\\d+)}(?:]$)?");

  private PaxRecords() {}

  /** Reads records of the form "LENGTH KEY=VALUE\n", whose length counts all of that. */
  static Map<String, String> parse(String text) {
    Map<String, String> records = new HashMap<>();
    StringJoiner oldSparseMap = new StringJoiner(",");
    for (int at = 0; at < text.length() && text.charAt(at) != '\0'; ) {
      int space = text.indexOf(' ', at);
      int equals = text.indexOf('=', at);
      long end = space < 0 ? -1 : at + Header.decimal(text.substring(at, space));
      if (equals <= space
          || end <= equals + 1
          || end > text.length()
          || text.charAt((int) end - 1) != '\n') {
        throw Header.malformed("a pax record has a wrong length");
      }
      at = (int) end;
      String key = text.substring(space + 1, equals);
      String value = text.substring(equals + 1, at - 1);
      if (key.equals("GNU.sparse.offset") || key.equals("GNU.sparse.numbytes")) {
        oldSparseMap.add(value);
      } else if (!value.isEmpty() || key.startsWith("SCHILY.xattr.")) {
        records.put(key, value);
      }
    }
    if (oldSparseMap.length() > 0) {
      records.put(GNU_MAP, oldSparseMap.toString());
    }
    return records;
  }

  /** Returns the length of a sparse file, holes included. */
  static Optional<Long> sparseSize(Map<String, String> records) {
    return Header.decimal(records, "GNU.sparse.realsize")
        .or(() -> Header.decimal(records, "GNU.sparse.size"))
        .or(() -> Header.decimal(records, "COCOON.sparse.size"));
  }

  /** Returns whether the member's content starts with its map, as in GNU's format 1.0. */
  static boolean hasMapInContent(Map<String, String> records) {
    if (!records.containsKey("GNU.sparse.realsize")) {
      return false;
    }
    if (!"1".equals(records.get("GNU.sparse.major"))
        || !"0".equals(records.get("GNU.sparse.minor"))) {
      throw Header.malformed("a sparse file is in an unknown format");
    }
    return true;
  }

  /** Returns whether the records have a map, as in GNU's formats 0.0 and 0.1, and in cocoon's. */
  static boolean hasMap(Map<String, String> records) {
    return records.containsKey(GNU_MAP) || records.containsKey(COCOON_MAP);
  }

  static void readMap(Map<String, String> records, SparseMap runs) throws IOException {
    String map =
        records.getOrDefault(GNU_MAP, records.getOrDefault(COCOON_MAP, "")).replace(" ", "");
    Matcher run = (records.containsKey(GNU_MAP) ? GNU_RUN : COCOON_RUN).matcher(map);
    int end = 0;
    for (; run.find(); end = run.end()) {
      runs.add(Header.decimal(run.group(1)), Header.decimal(run.group(2)));
    }
    if (end < map.length() && !map.equals("null") && !map.equals("[]")) {
      throw Header.malformed("the map of a sparse file cannot be read");
    }
  }
}
