package dev.drover.websocket.binding;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonPrimitive;
import com.google.gson.Strictness;
import com.google.protobuf.ByteString;
import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleGap;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ResetSession;
import dev.drover.v1.WindowSize;

/** The text frames, each of which is a JSON object with a {@code type}. */
final class ControlMessages {
  private static final int MAX_BYTES = 4 << 10;
  private static final int MAX_DIMENSION = 0xffff;
  private static final Gson JSON = new GsonBuilder().setStrictness(Strictness.STRICT).create();

  private ControlMessages() {}

  /**
   * Reads a client's message. It refuses all that {@code Attach} would, which would end the call.
   */
  static AttachRequest parse(ByteString text) {
    JsonObject message = objectIn(text);
    AttachRequest.Builder request = AttachRequest.newBuilder();
    return switch (message.get("type") instanceof JsonPrimitive type ? type.getAsString() : "") {
      case "resize" -> request.setResize(sizeIn(message)).build();
      case "reset_session" -> request.setResetSession(ResetSession.getDefaultInstance()).build();
      default -> throw invalid("a control message's type is \"resize\" or \"reset_session\"");
    };
  }

  static String connected(Attached attached) {
    JsonObject message = ofType("connected");
    message.addProperty("vm_id", attached.getVmId());
    return message.toString();
  }

  static String error(String why) {
    JsonObject message = ofType("error");
    message.addProperty("message", why);
    return message.toString();
  }

  static String attached(Attached attached, boolean readOnly) {
    JsonObject message = ofType("attached");
    message.addProperty("vm_name", attached.getVmName());
    message.addProperty("device", Choices.format(attached.getDevice()));
    message.addProperty("read_only", readOnly);
    message.addProperty("offset", attached.getOffset());
    message.addProperty("live_offset", attached.getLiveOffset());
    return message.toString();
  }

  static String gap(ConsoleGap gap) {
    JsonObject message = ofType("gap");
    message.addProperty("from_offset", gap.getFromOffset());
    message.addProperty("to_offset", gap.getToOffset());
    return message.toString();
  }

  static String notice(ConsoleNotice notice) {
    JsonObject message = ofType("notice");
    message.addProperty("kind", Choices.format(notice.getKind()));
    message.addProperty("message", notice.getMessage());
    return message.toString();
  }

  private static JsonObject objectIn(ByteString text) {
    if (text.size() > MAX_BYTES) {
      throw invalid("a control message can be at most 4 KiB; send input in binary frames");
    }
    try {
      if (JSON.fromJson(text.toStringUtf8(), JsonElement.class) instanceof JsonObject object) {
        return object;
      }
    } catch (JsonParseException _) {
      // The same advice serves for broken JSON and for JSON of another shape.
    }
    throw invalid("a text frame must be a JSON object; send input in binary frames");
  }

  private static WindowSize sizeIn(JsonObject message) {
    return WindowSize.newBuilder()
        .setCols(dimension(message, "cols", 1))
        .setRows(dimension(message, "rows", 1))
        .setXPixels(pixels(message, "x_pixels"))
        .setYPixels(pixels(message, "y_pixels"))
        .build();
  }

  private static int pixels(JsonObject message, String key) {
    return message.has(key) && !message.get(key).isJsonNull() ? dimension(message, key, 0) : 0;
  }

  private static int dimension(JsonObject message, String key, int least) {
    if (message.get(key) instanceof JsonPrimitive value && value.isNumber()) {
      double number = value.getAsDouble();
      if (number >= least && number <= MAX_DIMENSION && number == Math.rint(number)) {
        return (int) number;
      }
    }
    throw invalid("%s must be a whole number from %d to %d".formatted(key, least, MAX_DIMENSION));
  }

  private static JsonObject ofType(String type) {
    var message = new JsonObject();
    message.addProperty("type", type);
    return message;
  }

  private static DroverException invalid(String why) {
    return new DroverException(INVALID_REQUEST, why);
  }
}
