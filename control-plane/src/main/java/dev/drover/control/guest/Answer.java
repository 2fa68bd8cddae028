package dev.drover.control.guest;

import com.google.common.base.Ascii;
import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Value;
import com.google.protobuf.util.JsonFormat;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.Base64;

/** What a guest agent answered. Nothing in it is believed: each part is checked as it is read. */
final class Answer {
  private static final long LARGEST_EXACT_NUMBER = 1L << 53;
  private static final int LONGEST_QUOTE = 500;

  private final String command;
  private final Value value;

  private Answer(String command, Value value) {
    this.command = command;
    this.value = value;
  }

  static Answer parse(String command, String json) {
    Value.Builder value = Value.newBuilder();
    try {
      JsonFormat.parser().merge(json, value);
    } catch (InvalidProtocolBufferException _) {
      throw senseless(command);
    }
    return new Answer(command, value.build());
  }

  /** Returns a guest's words as one short line, with nothing that a terminal would obey. */
  static String printable(String text) {
    return Ascii.truncate(text.strip(), LONGEST_QUOTE, "...").replaceAll("\\p{C}", " ");
  }

  boolean has(String name) {
    return value.getStructValue().containsFields(name);
  }

  Answer member(String name) {
    return new Answer(
        command, value.getStructValue().getFieldsOrDefault(name, Value.getDefaultInstance()));
  }

  /** Returns this as a whole number that is not negative. */
  long number() {
    double number = value.getNumberValue();
    require(value.hasNumberValue() && number == Math.rint(number));
    require(number >= 0 && number < LARGEST_EXACT_NUMBER);
    return (long) number;
  }

  boolean flag() {
    require(value.hasBoolValue());
    return value.getBoolValue();
  }

  /** Returns a member that is in Base64, and may be left out if it is empty. */
  ByteString bytes(String name) {
    Value encoded = member(name).value;
    require(!has(name) || encoded.hasStringValue());
    try {
      return ByteString.copyFrom(Base64.getDecoder().decode(encoded.getStringValue()));
    } catch (IllegalArgumentException _) {
      throw senseless(command);
    }
  }

  void require(boolean sensible) {
    if (!sensible) {
      throw senseless(command);
    }
  }

  static DroverException senseless(String command) {
    return new DroverException(
        ErrorReason.GUEST_FAILED,
        "the guest's answer to %s makes no sense; check that it runs qemu-guest-agent 7.2 or later"
            .formatted(command));
  }
}
