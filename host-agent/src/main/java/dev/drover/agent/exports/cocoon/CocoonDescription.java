package dev.drover.agent.exports.cocoon;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.ContentRules;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.images.content.Refusals;
import dev.drover.v1.CloudInit;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.VmSpec;
import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Says in Drover's terms what the {@code config} of cocoon's envelope and its sidecar say. */
record CocoonDescription(JsonNode config, Sidecar sidecar) {
  private static final Pattern LAYER_FILE = Pattern.compile("([0-9a-f]{64})\\.erofs");
  private static final String COLD_REASON =
      "cocoon exported it, and Drover cannot rebuild the very devices and layers that its memory"
          + " relies on";

  /** Returns all but what only the disks' files can tell. */
  Snapshot.Builder toSnapshot() {
    String name = config.path("name").asText();
    Snapshot.Builder snapshot =
        Snapshot.newBuilder()
            .setName(ContentRules.NAME.matcher(name).matches() ? name : "")
            .setDescription(config.path("description").asText());
    snapshot
        .getContentBuilder()
        .setOriginalId(config.path("id").asText())
        .setSpec(spec())
        .setGuest(guest())
        .setBase(base())
        .setColdReason(COLD_REASON);
    return snapshot;
  }

  boolean isOci() {
    return switch (config.path("image_type").asText()) {
      case "oci" -> true;
      case "cloudimg" -> false;
      case "" -> !sidecar.disks(Sidecar.Role.LAYER).isEmpty();
      case String other ->
          throw Refusal.invalid(
              "snapshot.json has the unknown image_type %s", Refusals.quote(other));
    };
  }

  long count(String key) {
    JsonNode value = config.path(key);
    if (!value.isMissingNode() && (!value.canConvertToLong() || value.asLong() < 0)) {
      throw Refusal.damaged(Envelope.FILE_NAME, "its " + key + " is not a count");
    }
    return value.asLong();
  }

  private VmSpec spec() {
    VmSpec.Builder spec =
        VmSpec.newBuilder()
            .setImage(config.path("image").asText())
            .setCpus((int) Math.min(count("cpu"), Integer.MAX_VALUE))
            .setMemoryBytes(count("memory"))
            .setNoDirectIo(config.path("no_direct_io").asBoolean());
    if (!isOci() && !config.path("windows").asBoolean()) {
      spec.setCloudInit(CloudInit.getDefaultInstance());
    }
    return spec.build();
  }

  private GuestTraits guest() {
    String cmdline =
        Arrays.stream(sidecar.boot().path("cmdline").asText().split("\\s+"))
            .filter(word -> !word.startsWith("cocoon.hostname=") && !word.startsWith("ip="))
            .collect(Collectors.joining(" "));
    return GuestTraits.newBuilder().setCmdline(cmdline.strip()).setVirtioConsole(isOci()).build();
  }

  private SnapshotBase base() {
    SnapshotBase.Builder base =
        SnapshotBase.newBuilder()
            .setKind(isOci() ? Image.Kind.OCI : Image.Kind.CLOUD)
            .setSource(config.path("image").asText())
            .setSourceDigest(config.path("image_digest").asText());
    if (isOci()) {
      base.addFiles(ImageFile.newBuilder().setRole(ImageFile.Role.KERNEL));
      base.addFiles(ImageFile.newBuilder().setRole(ImageFile.Role.INITRD));
    } else if (base.getSourceDigest().isEmpty() && config.path("image_blob_ids").size() == 1) {
      base.setSourceDigest("sha256:" + config.path("image_blob_ids").fieldNames().next());
    }
    for (Sidecar.Disk layer : sidecar.disks(Sidecar.Role.LAYER)) {
      Matcher file = LAYER_FILE.matcher(layer.baseName());
      Sidecar.require(
          file.matches(),
          "the layer " + Refusals.quote(layer.path()) + " is not named for a digest");
      base.addFiles(
          ImageFile.newBuilder()
              .setRole(ImageFile.Role.LAYER)
              .setSourceDigest("sha256:" + file.group(1)));
    }
    return base.build();
  }
}
