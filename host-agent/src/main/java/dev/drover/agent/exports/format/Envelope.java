package dev.drover.agent.exports.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.cfg.JsonNodeFeature;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import java.util.TreeMap;
import java.util.stream.Stream;

/**
 * An export's snapshot.json: cocoon's keys, which Drover writes and does not read, and Drover's own
 * object.
 *
 * @param snapshot its name, description, labels and content
 * @param thin whether the files of its base are left out
 */
public record Envelope(Snapshot snapshot, boolean thin) {
  public static final String FILE_NAME = "snapshot.json";

  private static final int COCOON_VERSION = 1;
  private static final int DROVER_VERSION = 1;
  private static final String DROVER = "drover";
  private static final String CHECKSUM = "checksum";

  public static DroverException missing() {
    return Refusal.invalid(
        "there is no snapshot.json, which is written last; the export may be unfinished, so wait"
            + " for it or make it again");
  }

  /** Reads the snapshot.json of either program. */
  public static ObjectNode readDocument(ArrivedFiles files) throws IOException {
    if (!files.has(FILE_NAME)) {
      throw missing();
    }
    ObjectNode document = JsonFiles.read(files, FILE_NAME);
    requireVersion(document, COCOON_VERSION, "version");
    return document;
  }

  public static boolean isDrovers(ObjectNode document) {
    return document.has(DROVER);
  }

  /** Returns what one of Drover's documents says, if that is whole and could be so. */
  public static Envelope parse(ObjectNode document) throws IOException {
    JsonNode drover = document.path(DROVER);
    requireVersion(drover, DROVER_VERSION, "drover.version");
    if (!drover.path(CHECKSUM).asText().equals(checksumOf(document))) {
      throw Refusal.damaged(FILE_NAME, "it does not match its checksum");
    }
    Snapshot.Builder snapshot =
        Snapshot.newBuilder()
            .setName(drover.path("name").asText())
            .setDescription(drover.path("description").asText());
    drover
        .path("labels")
        .properties()
        .forEach(label -> snapshot.putLabels(label.getKey(), label.getValue().asText()));
    try {
      JsonFormat.parser().merge(drover.path("content").toString(), snapshot.getContentBuilder());
    } catch (InvalidProtocolBufferException e) {
      throw Refusal.invalid(
          "snapshot.json has content that this release cannot read (%s); upgrade Drover",
          Refusals.quote(String.valueOf(e.getMessage())));
    }
    var envelope = new Envelope(snapshot.build(), drover.path("thin").asBoolean());
    ContentRules.check(envelope.snapshot, envelope.thin);
    return envelope;
  }

  public List<ExportedFile> files() {
    return ExportedFile.listOf(snapshot.getContent(), thin);
  }

  public byte[] toBytes() throws IOException {
    ObjectNode document = JsonFiles.MAPPER.createObjectNode().put("version", COCOON_VERSION);
    describeForCocoon(document.putObject("config"));
    ObjectNode drover =
        document
            .putObject(DROVER)
            .put("version", DROVER_VERSION)
            .put("name", snapshot.getName())
            .put("description", snapshot.getDescription())
            .put("thin", thin);
    new TreeMap<>(snapshot.getLabelsMap()).forEach(drover.putObject("labels")::put);
    drover.set(
        "content",
        JsonFiles.MAPPER.readTree(
            JsonFormat.printer()
                .preservingProtoFieldNames()
                .sortingMapKeys()
                .print(snapshot.getContent())));
    drover.put(CHECKSUM, checksumOf(document));
    return (document.toPrettyString() + "\n").getBytes(UTF_8);
  }

  /** Hashes the values and not the text, so that a file that an editor saved again still passes. */
  private static String checksumOf(ObjectNode document) throws IOException {
    ObjectNode rest = document.deepCopy();
    rest.withObjectProperty(DROVER).remove(CHECKSUM);
    String canonical =
        JsonFiles.MAPPER
            .writer()
            .with(JsonNodeFeature.WRITE_PROPERTIES_SORTED)
            .writeValueAsString(rest);
    return Checksum.sha256(canonical.getBytes(UTF_8)).text();
  }

  private static void requireVersion(JsonNode object, int known, String key) {
    JsonNode version = object.path("version");
    if (version.isMissingNode()) {
      throw Refusal.damaged(FILE_NAME, "it has no " + key);
    }
    if (!version.isInt()) {
      throw Refusal.damaged(FILE_NAME, "its " + key + " is not written as a whole number");
    }
    if (version.intValue() != known) {
      throw Refusal.invalid(
          "snapshot.json has the unknown %s %s, and this release reads only %d; upgrade Drover",
          key, Refusals.quote(version.toString()), known);
    }
  }

  private void describeForCocoon(ObjectNode config) {
    SnapshotContent content = snapshot.getContent();
    SnapshotBase base = content.getBase();
    VmSpec spec = content.getSpec();
    config
        .put("id", content.getOriginalId())
        .put("description", snapshot.getDescription())
        .put(
            "hypervisor",
            switch (content.getMemory().getDriver()) {
              case CLOUD_HYPERVISOR -> "cloud-hypervisor";
              case QEMU -> "qemu";
              default -> "";
            })
        .put("image", base.getSource().isEmpty() ? spec.getImage() : base.getSource())
        .put("image_digest", base.getSourceDigest())
        .put(
            "image_type",
            switch (base.getKind()) {
              case OCI -> "oci";
              case CLOUD -> "cloudimg";
              default -> "";
            })
        .put("cpu", spec.getCpus())
        .put("nics", Devices.nicsOf(spec).size())
        .put("memory", spec.getMemoryBytes())
        .put("storage", spec.getStorageBytes())
        .put("no_direct_io", spec.getNoDirectIo());
    // Cocoon leaves out every empty value but the name.
    config.removeIf(value -> value.isTextual() ? value.asText().isEmpty() : value.asLong() == 0);
    config.put("name", snapshot.getName());
    Stream<String> blobs =
        base.getKind() == Image.Kind.CLOUD
            ? Stream.of(base.getSourceDigest())
            : base.getFilesList().stream().map(ImageFile::getSourceDigest);
    blobs
        .filter(digest -> !digest.isEmpty())
        .forEach(
            digest ->
                config
                    .withObjectProperty("image_blob_ids")
                    .putObject(digest.replace("sha256:", "")));
  }
}
