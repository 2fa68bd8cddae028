package dev.drover.agent.images.oci;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;

/** An image for one platform, with its base layer first. */
public record Manifest(Checksum digest, Descriptor configuration, List<Descriptor> layers) {
  static final String PLATFORM = "linux/amd64";

  private static final int DEEPEST_INDEX = 4;

  /** Reads a manifest, or follows an index to the manifest for this platform. */
  public static Manifest resolve(byte[] top, Repository repository)
      throws IOException, InterruptedException {
    byte[] document = top;
    for (int depth = 0; depth <= DEEPEST_INDEX; depth++) {
      JsonNode json = Json.parse(document);
      if (!json.has("manifests")) {
        return from(Checksum.sha256(document), json);
      }
      Descriptor chosen = choose(json.path("manifests").valueStream().toList());
      document = repository.manifest(chosen);
      chosen.digest().verify(document, "the manifest");
    }
    throw Refusals.pastLimit("its indexes nest deeper than the limit of %d", DEEPEST_INDEX);
  }

  /** Returns the platform that an index entry's or an image's own fields name. */
  static String platformOf(JsonNode json) {
    return json.path("os").asText("linux") + "/" + json.path("architecture").asText("amd64");
  }

  static DroverException otherPlatform(String platforms) {
    return Refusals.invalid(
        "the image is for %s, and hosts run %s; use a build for that architecture",
        Refusals.quote(platforms), PLATFORM);
  }

  static DroverException severalImages() {
    return Refusals.invalid("it holds several images; save only one of them");
  }

  private static Manifest from(Checksum digest, JsonNode json) {
    if (!json.path("layers").isArray() || !json.has("config")) {
      throw Refusals.invalid(
          "its manifest is neither OCI's nor Docker's version 2; push it with a current tool");
    }
    for (JsonNode layer : json.path("layers")) {
      String type = layer.path("mediaType").asText("tar");
      if (!type.matches(".*\\btar([.+](gzip|zstd))?")) {
        throw Refusals.invalid(
            "it has a layer of the type %s, so it is not a VM image", Refusals.quote(type));
      }
    }
    return new Manifest(
        digest,
        Descriptor.from(json.path("config")),
        json.path("layers").valueStream().map(Descriptor::from).toList());
  }

  private static Descriptor choose(List<JsonNode> entries) {
    List<JsonNode> images = entries.stream().filter(entry -> !isAttestation(entry)).toList();
    if (images.isEmpty()) {
      throw Refusals.invalid("its index lists no image; build it again");
    }
    List<JsonNode> fitting =
        images.stream()
            .filter(entry -> platformOf(entry.path("platform")).equals(PLATFORM))
            .toList();
    if (fitting.isEmpty()) {
      throw otherPlatform(
          images.stream()
              .map(entry -> platformOf(entry.path("platform")))
              .distinct()
              .collect(Collectors.joining(", ")));
    }
    if (fitting.stream().noneMatch(entry -> entry.has("platform"))
        && fitting.stream().map(Descriptor::from).distinct().count() > 1) {
      throw severalImages();
    }
    // The lowest variant runs on every host.
    return Descriptor.from(
        Collections.min(
            fitting,
            Comparator.comparing((JsonNode entry) -> !entry.has("platform"))
                .thenComparing(entry -> entry.path("platform").path("variant").asText())));
  }

  private static boolean isAttestation(JsonNode entry) {
    return entry.path("annotations").has("vnd.docker.reference.type")
        || platformOf(entry.path("platform")).equals("unknown/unknown");
  }
}
