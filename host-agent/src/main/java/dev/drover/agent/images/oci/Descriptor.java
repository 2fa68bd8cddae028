package dev.drover.agent.images.oci;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Refusals;

/** Names a manifest, a configuration or a layer by its content. */
public record Descriptor(Checksum digest, long size) {
  static Descriptor from(JsonNode json) {
    long size = json.path("size").asLong(-1);
    if (size < 0) {
      throw Refusals.invalid("a manifest leaves out the size of a part; build the image again");
    }
    return new Descriptor(new Checksum(json.path("digest").asText()), size);
  }
}
