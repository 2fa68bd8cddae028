package dev.drover.e2e.harness;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.github.luben.zstd.Zstd;
import com.google.common.hash.Hashing;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.List;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;

/**
 * An OCI VM image in a layout on disk. Its two lowest layers boot; the upper two fill /srv and then
 * change it, in every way that a conversion can get wrong.
 *
 * @param digest that of its manifest
 * @param layers their digests, the base first
 */
public record OciImage(Path layout, String digest, List<String> layers) {
  /** A script that describes /srv in a guest. */
  public static final String SURVEY =
      """
      cd /srv
      find . -mindepth 1 | sort | xargs stat -c '%n %A %u:%g'
      cat kept replaced opaque/shown symlink
      stat -c '%h links' kept
      [ $(stat -c %i kept) = $(stat -c %i linked) ]
      getfattr --only-values -n user.colour owned
      """;

  private static final String TYPE = "application/vnd.oci.image.";
  private static final ObjectMapper JSON = new ObjectMapper();

  /** Returns what {@link #SURVEY} prints in a new guest of this version. */
  public static String expectedSurvey(String version) {
    return """
        ./kept -rw-r--r-- 0:0
        ./linked -rw-r--r-- 0:0
        ./opaque drwxr-xr-x 0:0
        ./opaque/shown -rw-r--r-- 0:0
        ./owned -rw-r----- 1234:70000
        ./replaced -rw-r--r-- 0:0
        ./setuid -rwsr-xr-x 0:0
        ./symlink lrwxrwxrwx 0:0
        kept
        %s
        shown
        kept
        2 links
        blue"""
        .formatted(version);
  }

  /**
   * Writes an image under {@code parent}. Versions differ only in their top layer, which is zstd.
   */
  public static OciImage write(Path parent, String version) throws IOException {
    return write(parent, version, "zstd");
  }

  /** As {@link #write(Path, String)}, with "gzip" or "zstd" for the top layer. */
  public static OciImage write(Path parent, String version, String topCompression)
      throws IOException {
    Path layout = Files.createTempDirectory(parent, "layout");
    List<byte[]> tars =
        List.of(
            Files.readAllBytes(Programs.built("test-images/oci/boot.tar")),
            Files.readAllBytes(Programs.built("test-images/oci/system.tar")),
            content(),
            changes(version));
    ObjectNode config = JSON.createObjectNode().put("architecture", "amd64").put("os", "linux");
    ArrayNode diffIds = config.putObject("rootfs").put("type", "layers").putArray("diff_ids");
    ObjectNode manifest =
        JSON.createObjectNode().put("schemaVersion", 2).put("mediaType", TYPE + "manifest.v1+json");
    ArrayNode layers = manifest.putArray("layers");
    for (byte[] tar : tars) {
      String compression = layers.size() == tars.size() - 1 ? topCompression : "gzip";
      diffIds.add(digestOf(tar));
      layers.add(
          addBlob(
              layout,
              "layer.v1.tar+" + compression,
              compression.equals("zstd") ? Zstd.compress(tar) : gzip(tar)));
    }
    manifest.set("config", addBlob(layout, "config.v1+json", JSON.writeValueAsBytes(config)));
    ObjectNode entry = addBlob(layout, "manifest.v1+json", JSON.writeValueAsBytes(manifest));
    Files.writeString(
        layout.resolve("index.json"), "{\"schemaVersion\": 2, \"manifests\": [" + entry + "]}");
    Files.writeString(layout.resolve("oci-layout"), "{\"imageLayoutVersion\": \"1.0.0\"}");
    return new OciImage(layout, entry.path("digest").asText(), layers.findValuesAsText("digest"));
  }

  /** Has skopeo copy it to a destination such as {@code docker-archive:FILE}. */
  public void copyTo(String destination, String... options) {
    Programs.tool(
        Stream.of(
                List.of("skopeo", "--insecure-policy", "--tmpdir=" + layout.getParent(), "copy"),
                List.of(options),
                List.of("oci:" + layout, destination))
            .flatMap(List::stream)
            .toArray());
  }

  private static byte[] content() throws IOException {
    TarArchiveEntry owned = entry("srv/owned", 0640);
    owned.setIds(1234, 70000);
    owned.addPaxHeader("SCHILY.xattr.user.colour", "blue");
    var layer = new Layer();
    layer.add(entry("srv/", 0755), "");
    layer.add(entry("srv/deleted", 0644), "deleted\n");
    layer.add(entry("srv/kept", 0644), "kept\n");
    layer.add(link("srv/linked", TarConstants.LF_LINK, "srv/kept", 0644), "");
    layer.add(entry("srv/opaque/", 0755), "");
    layer.add(entry("srv/opaque/hidden", 0644), "hidden\n");
    layer.add(owned, "owned\n");
    layer.add(entry("srv/replaced", 0600), "the old content, which is longer\n");
    layer.add(entry("srv/setuid", 04755), "setuid\n");
    layer.add(link("srv/symlink", TarConstants.LF_SYMLINK, "/srv/kept", 0777), "");
    return layer.finish();
  }

  private static byte[] changes(String version) throws IOException {
    var layer = new Layer();
    layer.add(entry("srv/", 0755), "");
    layer.add(entry("srv/.wh.deleted", 0), "");
    layer.add(entry("srv/opaque/", 0755), "");
    layer.add(entry("srv/opaque/.wh..wh..opq", 0), "");
    layer.add(entry("srv/opaque/shown", 0644), "shown\n");
    layer.add(entry("srv/replaced", 0644), version + "\n");
    return layer.finish();
  }

  private static TarArchiveEntry entry(String name, int mode) {
    var entry = new TarArchiveEntry(name);
    entry.setMode(mode);
    return entry;
  }

  private static TarArchiveEntry link(String name, byte kind, String target, int mode) {
    var entry = new TarArchiveEntry(name, kind);
    entry.setMode(mode);
    entry.setLinkName(target);
    return entry;
  }

  /** Returns the blob's descriptor. */
  private static ObjectNode addBlob(Path layout, String type, byte[] content) throws IOException {
    String digest = digestOf(content);
    Files.createDirectories(layout.resolve("blobs/sha256"));
    Files.write(layout.resolve("blobs").resolve(digest.replace(':', '/')), content);
    return JSON.createObjectNode()
        .put("mediaType", TYPE + type)
        .put("digest", digest)
        .put("size", content.length);
  }

  private static String digestOf(byte[] content) {
    return "sha256:" + Hashing.sha256().hashBytes(content);
  }

  private static byte[] gzip(byte[] content) throws IOException {
    var packed = new ByteArrayOutputStream();
    try (var out = new GZIPOutputStream(packed)) {
      out.write(content);
    }
    return packed.toByteArray();
  }

  /** A tar whose bytes depend only on its entries. */
  private static final class Layer {
    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    private final TarArchiveOutputStream tar = new TarArchiveOutputStream(bytes);

    void add(TarArchiveEntry entry, String content) throws IOException {
      entry.setModTime(FileTime.from(Instant.parse("2020-01-01T00:00:00Z")));
      entry.setSize(content.length());
      tar.putArchiveEntry(entry);
      if (!content.isEmpty()) {
        tar.write(content.getBytes(US_ASCII));
      }
      tar.closeArchiveEntry();
    }

    byte[] finish() throws IOException {
      tar.close();
      return bytes.toByteArray();
    }
  }
}
