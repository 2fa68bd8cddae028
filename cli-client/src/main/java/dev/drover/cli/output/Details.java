package dev.drover.cli.output;

import static java.util.stream.Collectors.joining;

import com.google.protobuf.Any;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Duration;
import com.google.protobuf.MapEntry;
import com.google.protobuf.Message;
import com.google.protobuf.Timestamp;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.GuestAddress;
import dev.drover.v1.HostScore;
import dev.drover.v1.RateLimit;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;

/** Shows every field that is set in a message, so a new field of the API needs no code here. */
public final class Details {
  private static final int VALUE_COLUMN = 22;
  private static final String INDENT = "  ";

  /** The lists whose items are short enough to share a line. */
  private static final Set<String> WORD_LISTS = Set.of("capabilities", "vmm_features");

  private final List<String> lines = new ArrayList<>();

  private Details() {}

  /** Returns a line to a field, with nested messages indented. */
  public static String of(Message message) {
    Details details = new Details();
    details.addFields("", message);
    return String.join("\n", details.lines);
  }

  private void addFields(String indent, Message message) {
    message.getAllFields().forEach((field, value) -> addField(indent, field, value));
  }

  private void addField(String indent, FieldDescriptor field, Object value) {
    String label = indent + field.getName().replaceFirst("_bytes$", "").replace('_', ' ') + ":";
    boolean isSize = field.getName().endsWith("_bytes");
    switch (value) {
      case List<?> words when WORD_LISTS.contains(field.getName()) ->
          add(label, words.stream().map(String::valueOf).collect(joining(", ")));
      case List<?> items -> items.forEach(item -> addField(indent, field, item));
      case MapEntry<?, ?> entry when isSize && entry.getValue() instanceof Long bytes ->
          add(label, entry.getKey() + "=" + Text.size(bytes));
      case MapEntry<?, ?> entry -> add(label, entry.getKey() + "=" + entry.getValue());
      case Timestamp time -> add(label, Text.time(time));
      case Duration duration -> add(label, Text.duration(duration));
      case Long bytes when isSize -> add(label, Text.size(bytes));
      case DataDisk disk -> add(label, DeviceText.of(disk));
      case Device device -> add(label, DeviceText.of(device));
      case GuestAddress address -> add(label, describe(address));
      case HostScore score -> add(label, describe(score));
      case Any _ -> {} // An error's details are for programs.
      case Message nested when nested.getAllFields().isEmpty() -> {}
      case RateLimit limit -> add(label, DeviceText.of(limit));
      case Message nested -> {
        lines.add(label);
        addFields(indent + INDENT, nested);
      }
      default -> add(label, value.toString());
    }
  }

  private static String describe(GuestAddress address) {
    String mac = address.getMac().isEmpty() ? "" : " (" + address.getMac() + ")";
    return address.getAddress() + " on " + address.getInterface() + mac;
  }

  private static String describe(HostScore score) {
    return new TreeMap<>(score.getPointsMap())
        .entrySet().stream()
            .map(part -> part.getKey() + " " + part.getValue())
            .collect(joining(", ", "%s %s (".formatted(score.getHost(), score.getTotal()), ")"));
  }

  private void add(String label, String value) {
    lines.add(label + " ".repeat(Math.max(1, VALUE_COLUMN - label.length())) + Text.escape(value));
  }
}
