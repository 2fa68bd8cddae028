package dev.drover.cli.output;

import com.google.protobuf.Any;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Duration;
import com.google.protobuf.MapEntry;
import com.google.protobuf.Message;
import com.google.protobuf.Timestamp;
import dev.drover.v1.DataDisk;
import dev.drover.v1.GuestAddress;
import java.util.ArrayList;
import java.util.List;

/** Shows every field that is set in a message, so a new field of the API needs no code here. */
public final class Details {
  private static final int VALUE_COLUMN = 22;
  private static final String INDENT = "  ";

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
    switch (value) {
      case List<?> items -> items.forEach(item -> addField(indent, field, item));
      case MapEntry<?, ?> entry -> add(label, entry.getKey() + "=" + entry.getValue());
      case Timestamp time -> add(label, Text.time(time));
      case Duration duration -> add(label, Text.duration(duration));
      case Long bytes when field.getName().endsWith("_bytes") -> add(label, Text.size(bytes));
      case DataDisk disk -> add(label, describe(disk));
      case GuestAddress address -> add(label, describe(address));
      case Any _ -> {} // An error's details are for programs.
      case Message nested when nested.getAllFields().isEmpty() -> {}
      case Message nested -> {
        lines.add(label);
        addFields(indent + INDENT, nested);
      }
      default -> add(label, value.toString());
    }
  }

  private static String describe(DataDisk disk) {
    return "%s, %s%s"
        .formatted(
            disk.getSerial(),
            Text.size(disk.getSizeBytes()),
            disk.getReadOnly() ? ", read-only" : "");
  }

  private static String describe(GuestAddress address) {
    String mac = address.getMac().isEmpty() ? "" : " (" + address.getMac() + ")";
    return address.getAddress() + " on " + address.getInterface() + mac;
  }

  private void add(String label, String value) {
    lines.add(label + " ".repeat(Math.max(1, VALUE_COLUMN - label.length())) + Text.escape(value));
  }
}
