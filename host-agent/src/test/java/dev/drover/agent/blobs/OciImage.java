package dev.drover.agent.blobs;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.testing.Tar;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;

/** An image's parts by digest, for a registry or an archive to hold. */
final class OciImage {
  final Map<String, byte[]> parts = new LinkedHashMap<>();
  final List<String> layers = new ArrayList<>();
  final byte[] configuration;
  final byte[] manifest;

  OciImage(String architecture, String compression, Tar... tars) throws IOException {
    var descriptors = new StringJoiner(",");
    var diffIds = new StringJoiner("\",\"");
    for (Tar tar : tars) {
      byte[] layer = Samples.compress(compression, tar.bytes());
      String suffix = compression.equals("plain") ? "" : "+" + compression;
      descriptors.add("{%s}".formatted(add("layer.v1.tar" + suffix, layer)));
      layers.add(digestOf(layer));
      diffIds.add(digestOf(tar.bytes()));
    }
    configuration =
        """
        {"os": "linux", "architecture": "%s", "rootfs": {"diff_ids": ["%s"]}}"""
            .formatted(architecture, diffIds)
            .getBytes(UTF_8);
    manifest =
        """
        {"schemaVersion": 2, "config": {%s}, "layers": [%s]}"""
            .formatted(add("config.v1+json", configuration), descriptors)
            .getBytes(UTF_8);
    parts.put(digest(), manifest);
  }

  static OciImage of(Tar... layers) throws IOException {
    return new OciImage("amd64", "gzip", layers);
  }

  static String digestOf(byte[] content) {
    return Checksum.sha256(content).text();
  }

  static byte[] index(String... entries) {
    return "{\"manifests\": [%s]}".formatted(String.join(",", entries)).getBytes(UTF_8);
  }

  String digest() {
    return digestOf(manifest);
  }

  /** Returns the image's entry in an index, with further JSON fields. */
  String entry(String fields) {
    return "{%s%s}".formatted(add("manifest.v1+json", manifest), fields);
  }

  String entryFor(String os, String architecture) {
    return entry(
        ", \"platform\": {\"os\": \"%s\", \"architecture\": \"%s\"}".formatted(os, architecture));
  }

  /** Returns an OCI layout that still lacks its index. */
  Tar blobs() {
    var tar = new Tar().file("oci-layout", "{}");
    parts.forEach((digest, part) -> tar.file("./blobs/" + digest.replace(':', '/'), part));
    return tar;
  }

  byte[] layout() {
    return blobs().file("index.json", index(entry(""))).bytes();
  }

  private String add(String type, byte[] part) {
    parts.put(digestOf(part), part);
    return "\"mediaType\": \"application/vnd.oci.image.%s\", \"digest\": \"%s\", \"size\": %d"
        .formatted(type, digestOf(part), part.length);
  }
}
