package dev.drover.cli.hardware;

import static java.util.stream.Collectors.joining;

import dev.drover.settings.DataSize;
import dev.drover.settings.Spelling;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;

/**
 * The named values that describe one device or memory zone. A value that is wrong or missing is an
 * {@link IllegalArgumentException} that names it as the user wrote it.
 */
public final class Fields {
  static final Fields NONE = new Fields("", Map.of());

  private final String prefix;
  private final Map<String, List<String>> values;

  private Fields(String prefix, Map<String, List<String>> values) {
    this.prefix = prefix;
    this.values = values;
  }

  /** Takes the values of options, by their names without the dashes. */
  public static Fields ofOptions(Map<String, List<String>> values) {
    return new Fields("--", Map.copyOf(values));
  }

  /** Reads {@code KEY=VALUE,FLAG,...} in any order and letter case, with only these keys. */
  static Fields parse(String text, List<String> keys) {
    Map<String, List<String>> values = new HashMap<>();
    for (String part : text.split(",", -1)) {
      String[] pair = part.split("=", 2);
      String key = pair[0].strip().toLowerCase(Locale.ROOT).replace('_', '-');
      if (!keys.contains(key)) {
        String wayOut =
            Spelling.nearest(key, keys)
                .map("did you mean '%s'?"::formatted)
                .orElse("the keys are " + String.join(", ", keys));
        throw new IllegalArgumentException("unknown key '%s'; %s".formatted(key, wayOut));
      }
      List<String> given = values.computeIfAbsent(key, _ -> new ArrayList<>());
      if (pair.length == 2) {
        given.add(pair[1].strip());
      }
    }
    return new Fields("", values);
  }

  boolean has(String key) {
    return values.containsKey(key);
  }

  /** Refuses anything but exactly one of {@code keys}. */
  void require(String... keys) {
    if (Stream.of(keys).filter(this::has).count() != 1) {
      String names = Stream.of(keys).map(this::name).collect(joining(" and "));
      throw new IllegalArgumentException(
          keys.length == 1 ? names + " is missing" : "give exactly one of " + names);
    }
  }

  void refuse(String key, String reason) {
    if (has(key)) {
      throw new IllegalArgumentException(name(key) + " " + reason);
    }
  }

  /** Returns the empty string if the key is absent. */
  String text(String key) {
    List<String> given = all(key);
    if (given.size() > 1) {
      throw new IllegalArgumentException(name(key) + " is given twice");
    }
    return given.isEmpty() ? "" : given.getFirst();
  }

  String requiredText(String key) {
    require(key);
    return text(key);
  }

  /** Returns zero if the key is absent. */
  long size(String key) {
    return has(key) ? DataSize.parse(text(key)).bytes() : 0;
  }

  /** Returns zero if the key is absent. */
  int number(String key) {
    return has(key) ? toNumber(key, text(key)) : 0;
  }

  List<Integer> numbers(String key) {
    return all(key).stream().map(value -> toNumber(key, value)).toList();
  }

  /** A flag with no value is true. */
  boolean flag(String key) {
    if (values.getOrDefault(key, List.of()).isEmpty()) {
      return has(key);
    }
    String value = text(key);
    if (!value.matches("(?i)true|false")) {
      throw new IllegalArgumentException(
          "%s is true or false, not '%s'".formatted(name(key), value));
    }
    return Boolean.parseBoolean(value);
  }

  private List<String> all(String key) {
    List<String> given = values.getOrDefault(key, List.of());
    if (has(key) && (given.isEmpty() || given.contains(""))) {
      throw new IllegalArgumentException(name(key) + " needs a value");
    }
    return given;
  }

  /** Protobuf keeps a uint32 in the bits of an int. */
  private int toNumber(String key, String value) {
    try {
      return Integer.parseUnsignedInt(value);
    } catch (NumberFormatException e) {
      throw new IllegalArgumentException(
          "%s is a whole number from 0 to 4294967295, not '%s'".formatted(name(key), value), e);
    }
  }

  private String name(String key) {
    return prefix.isEmpty() ? "'" + key + "'" : prefix + key;
  }
}
