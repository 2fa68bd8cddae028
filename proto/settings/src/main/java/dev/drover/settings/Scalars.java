package dev.drover.settings;

import java.math.BigDecimal;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** Converts between single values and their text. */
final class Scalars {
  private static final Map<Class<?>, Function<String, ?>> PARSERS =
      Map.of(
          String.class, text -> text,
          Path.class, Path::of,
          Integer.class, text -> number(text, "a whole number", BigDecimal::intValueExact),
          Long.class, text -> number(text, "a whole number", BigDecimal::longValueExact),
          Double.class, text -> number(text, "a number", BigDecimal::doubleValue),
          Boolean.class, Scalars::truth,
          Duration.class, Durations::parse,
          DataSize.class, DataSize::parse,
          Address.class, Address::parse);

  private Scalars() {}

  /** Tells a record that is written as one value from a record that is a group of keys. */
  static boolean isGroup(Class<?> type) {
    return type.isRecord() && !PARSERS.containsKey(type);
  }

  static Object parse(String text, Class<?> type) {
    if (type.isEnum()) {
      return Choices.parse(text, List.of((Enum<?>[]) type.getEnumConstants()));
    }
    Function<String, ?> parser = PARSERS.get(type);
    if (parser == null) {
      throw new IllegalStateException("a setting cannot be a " + type.getName());
    }
    return parser.apply(text);
  }

  static String format(Object value) {
    return switch (value) {
      case Duration duration -> Durations.format(duration);
      case DataSize size -> size.toExactString();
      case Enum<?> constant -> Choices.format(constant);
      default -> value.toString();
    };
  }

  private static Number number(String text, String kind, Function<BigDecimal, Number> narrow) {
    try {
      return narrow.apply(new BigDecimal(text.strip()));
    } catch (NumberFormatException | ArithmeticException e) {
      throw new IllegalArgumentException(
          "'%s' is not %s, or is too large".formatted(text, kind), e);
    }
  }

  private static boolean truth(String text) {
    return switch (Spelling.fold(text.strip())) {
      case "true", "yes", "on" -> true;
      case "false", "no", "off" -> false;
      default -> throw new IllegalArgumentException("'%s' is not true or false".formatted(text));
    };
  }
}
