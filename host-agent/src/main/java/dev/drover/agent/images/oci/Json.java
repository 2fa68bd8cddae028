package dev.drover.agent.images.oci;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.MissingNode;
import dev.drover.settings.DataSize;
import java.io.IOException;

/** Reads the small JSON documents that describe an image. */
public final class Json {
  /** The largest manifest, index or configuration. */
  public static final DataSize LIMIT = DataSize.parse("4M");

  private static final ObjectMapper MAPPER = new ObjectMapper();

  private Json() {}

  /** Returns the document, or a missing node if it is not JSON. */
  public static JsonNode parse(byte[] document) {
    try {
      return MAPPER.readTree(document);
    } catch (IOException _) {
      return MissingNode.getInstance();
    }
  }
}
