package dev.drover.agent.guestagent;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.Optional;

/** One command for a guest agent, and how its answer is read. Each is one line of JSON. */
public record GuestCommand(String name, ObjectNode arguments) {
  static final int MAX_ANSWER_BYTES = 4 << 20;

  private static final int MAX_DEPTH = 32;

  /** A tree of many tiny values takes far more memory than its text. */
  private static final int MAX_TOKENS = 200_000;

  private static final int MAX_REASON_LENGTH = 1000;
  private static final ObjectMapper JSON =
      new ObjectMapper(
              JsonFactory.builder()
                  .disable(JsonFactory.Feature.INTERN_FIELD_NAMES)
                  .streamReadConstraints(
                      StreamReadConstraints.builder()
                          .maxNestingDepth(MAX_DEPTH)
                          .maxTokenCount(MAX_TOKENS)
                          .build())
                  .build())
          .enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS);

  /** Makes a command to which arguments can be added. */
  GuestCommand(String name) {
    this(name, JSON.createObjectNode());
  }

  /** Makes a command from a JSON object, or from nothing. */
  public static GuestCommand parse(String name, String arguments) {
    try {
      if (JSON.readTree(arguments.isEmpty() ? "{}" : arguments) instanceof ObjectNode object) {
        return new GuestCommand(name, object);
      }
    } catch (JsonProcessingException e) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "a command's arguments are not JSON", e);
    }
    throw new DroverException(
        ErrorReason.INVALID_REQUEST, "a command's arguments must be a JSON object");
  }

  byte[] line() {
    return (JSON.createObjectNode().put("execute", name).set("arguments", arguments) + "\n")
        .getBytes(UTF_8);
  }

  /** Returns the object on a line, if it is a result or an error within the limits. */
  static Optional<JsonNode> readAnswer(byte[] line) {
    try {
      return Optional.of(JSON.readTree(new String(line, UTF_8)))
          .filter(answer -> answer.has("return") || answer.has("error"));
    } catch (JsonProcessingException _) {
      return Optional.empty();
    }
  }

  /** Returns an answer's result, or throws its error as text that is safe to print. */
  static JsonNode resultOf(JsonNode answer) {
    if (!answer.has("error")) {
      return answer.path("return");
    }
    String reason = answer.path("error").path("desc").asText("it gave no reason");
    throw new DroverException(
        ErrorReason.GUEST_FAILED,
        "the guest agent says: "
            + reason
                .substring(0, Math.min(reason.length(), MAX_REASON_LENGTH))
                .replaceAll("\\p{C}", "?"));
  }
}
