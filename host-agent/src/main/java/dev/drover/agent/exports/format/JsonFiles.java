package dev.drover.agent.exports.format;

import static java.util.Objects.requireNonNullElse;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonLocation;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.exc.StreamConstraintsException;
import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Refusals;
import java.io.CharConversionException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Reads the small JSON files of an export, in UTF-8, UTF-16 or UTF-32, with or without a BOM. */
public final class JsonFiles {
  private static final int MAX_BYTES = 4 << 20;
  private static final long MAX_TOKENS = 100_000;

  static final JsonMapper MAPPER =
      JsonMapper.builder(
              JsonFactory.builder()
                  .streamReadConstraints(
                      StreamReadConstraints.builder().maxTokenCount(MAX_TOKENS).build())
                  .build())
          .enable(StreamReadFeature.STRICT_DUPLICATE_DETECTION)
          .enable(DeserializationFeature.FAIL_ON_TRAILING_TOKENS)
          .build();

  private JsonFiles() {}

  public static ObjectNode read(ArrivedFiles files, String name) throws IOException {
    Path file = files.require(name);
    if (Files.size(file) > MAX_BYTES) {
      throw Refusals.pastLimit("%s is longer than the limit of 4 MiB", name);
    }
    byte[] bytes = Files.readAllBytes(file);
    try {
      if (MAPPER.readTree(bytes) instanceof ObjectNode object) {
        return object;
      }
      throw Refusal.damaged(name, "it is not a JSON object");
    } catch (StreamConstraintsException _) {
      throw Refusals.pastLimit(
          "%s is nested too deeply, has too long a name or number, or has over 100,000 tokens",
          name);
    } catch (JsonProcessingException e) {
      // The parser's own message gives advice for programmers.
      JsonLocation at = requireNonNullElse(e.getLocation(), JsonLocation.NA);
      throw Refusal.damaged(
          name,
          "it is not valid JSON in UTF-8 or UTF-16, or repeats a key, at line " + at.getLineNr());
    } catch (CharConversionException _) {
      throw Refusal.damaged(name, "it is not text");
    }
  }
}
