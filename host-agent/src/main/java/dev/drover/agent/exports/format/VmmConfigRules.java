package dev.drover.agent.exports.format;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Refusals;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * Refuses a Cloud Hypervisor configuration that names a path outside the VM's directory. Every text
 * in it is taken for a path, so that the fields of a later release are covered too.
 */
public final class VmmConfigRules {
  public static final String FILE_NAME = "config.json";

  private static final Pattern OUTSIDE = Pattern.compile("^/|(^|/)\\.\\.(/|$)");
  private static final Pattern PTY = Pattern.compile("/dev/pts/\\d+");

  private static final Set<String> RANDOM_SOURCES =
      Set.of("/dev/urandom", "/dev/random", "/dev/hwrng");

  private VmmConfigRules() {}

  public static void check(JsonNode config) {
    config.properties().forEach(field -> check(field.getKey(), field.getValue(), config));
  }

  private static void check(String field, JsonNode value, JsonNode parent) {
    if (value.isTextual()
        && OUTSIDE.matcher(value.asText()).find()
        && !isHarmless(field, value.asText(), parent)) {
      throw Refusal.invalid(
          "the VMM's config.json leads outside the snapshot: %s is %s",
          Refusals.quote(field), Refusals.quote(value.asText()));
    }
    if (value.isArray()) {
      value.forEach(element -> check(field, element, value));
    }
    value
        .properties()
        .forEach(inner -> check(field + "." + inner.getKey(), inner.getValue(), value));
  }

  private static boolean isHarmless(String field, String text, JsonNode parent) {
    return switch (field) {
      case "payload.cmdline" -> true;
      case "rng.src" -> RANDOM_SOURCES.contains(text);
      // The VMM notes which terminal it had, and opens a new one when it restores.
      case "serial.file", "console.file", "debug_console.file" ->
          parent.path("mode").asText().equals("Pty") && PTY.matcher(text).matches();
      default -> false;
    };
  }
}
