package dev.drover.control.guest;

import static java.util.stream.Collectors.joining;

import com.google.protobuf.ByteString;
import java.util.Base64;
import java.util.List;
import java.util.Map;

/** Prints a command's arguments. Protobuf's printer would give whole numbers a fraction. */
final class Json {
  private Json() {}

  static String print(Object value) {
    return switch (value) {
      case String text -> quote(text);
      case ByteString bytes -> '"' + Base64.getEncoder().encodeToString(bytes.toByteArray()) + '"';
      case Integer _, Long _, Boolean _ -> value.toString();
      case List<?> items -> items.stream().map(Json::print).collect(joining(",", "[", "]"));
      case Map<?, ?> members ->
          members.entrySet().stream()
              .map(member -> print(member.getKey()) + ":" + print(member.getValue()))
              .collect(joining(",", "{", "}"));
      default -> throw new IllegalArgumentException("not for JSON: " + value.getClass());
    };
  }

  private static String quote(String text) {
    var quoted = new StringBuilder("\"");
    for (int i = 0; i < text.length(); i++) {
      char next = text.charAt(i);
      if (next == '"' || next == '\\' || next < ' ') {
        quoted.append("\\u%04x".formatted((int) next));
      } else {
        quoted.append(next);
      }
    }
    return quoted.append('"').toString();
  }
}
