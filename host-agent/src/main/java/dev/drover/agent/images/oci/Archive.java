package dev.drover.agent.images.oci;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.images.download.Downloader;
import dev.drover.agent.images.tar.TarEntry;
import dev.drover.agent.images.tar.TarReader;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * An OCI layout or the output of {@code docker save}, unpacked into a workspace. Its members get
 * names of the workspace's choosing, and its links are followed only among them.
 */
public final class Archive implements Repository {
  private static final int MOST_MEMBERS = 10_000;
  private static final int MOST_LINKS_IN_A_ROW = 8;

  private final Map<String, Path> files = new HashMap<>();
  private final Map<String, String> links = new HashMap<>();

  private Archive() {}

  public static Archive unpack(InputStream stream, Workspace workspace, Allowance allowance)
      throws IOException {
    var archive = new Archive();
    var tar = new TarReader(stream, allowance);
    int members = 0;
    for (TarEntry entry = tar.next(); entry != null; entry = tar.next()) {
      if (++members > MOST_MEMBERS) {
        throw notAnImage();
      }
      String name = tidy(entry.name());
      switch (entry.type()) {
        case FILE -> {
          Path file = workspace.newFile();
          try (var output = new SparseOutput(file)) {
            tar.copyTo(output);
          }
          archive.files.put(name, file);
        }
        case SYMLINK -> archive.links.put(name, name + "/../" + entry.link());
        case HARD_LINK -> archive.links.put(name, entry.link());
        default -> {}
      }
    }
    return archive;
  }

  /** Returns the manifest of the one image that the archive holds for this platform. */
  public Manifest manifest() throws IOException, InterruptedException {
    if (files.containsKey("index.json")) {
      return Manifest.resolve(read("index.json"), this);
    }
    if (!files.containsKey("manifest.json")) {
      throw notAnImage();
    }
    byte[] document = read("manifest.json");
    JsonNode images = Json.parse(document);
    if (!images.path(0).has("Config")) {
      throw notAnImage();
    }
    if (images.size() > 1) {
      throw Manifest.severalImages();
    }
    JsonNode names = images.path(0).path("Layers");
    OciConverter.checkLayerCount(names.size());
    List<Descriptor> layers = new ArrayList<>();
    for (JsonNode name : names) {
      layers.add(describe(name.asText()));
    }
    return new Manifest(
        Checksum.sha256(document), describe(images.path(0).path("Config").asText()), layers);
  }

  @Override
  public byte[] manifest(Descriptor manifest) throws IOException {
    return read(nameOf(manifest.digest()));
  }

  @Override
  public byte[] configuration(Descriptor configuration) throws IOException {
    return read(nameOf(configuration.digest()));
  }

  @Override
  public void copyLayer(Descriptor layer, Path into, Downloader.Listener listener)
      throws IOException {
    Files.delete(into);
    Files.createLink(into, find(nameOf(layer.digest())));
  }

  /** Docker's own format names parts by path. This files one under its digest, as OCI's does. */
  private Descriptor describe(String name) throws IOException {
    Path file = find(name);
    Checksum digest = Checksum.sha256(file);
    files.putIfAbsent(nameOf(digest), file);
    return new Descriptor(digest, Files.size(file));
  }

  private byte[] read(String name) throws IOException {
    Path file = find(name);
    if (Files.size(file) > Json.LIMIT.bytes()) {
      throw Refusals.pastLimit(
          "%s is larger than the limit of %s", Refusals.quote(name), Json.LIMIT);
    }
    return Files.readAllBytes(file);
  }

  private Path find(String name) {
    String current = name;
    for (int hops = 0; current != null && hops <= MOST_LINKS_IN_A_ROW; hops++) {
      Path file = files.get(tidy(current));
      if (file != null) {
        return file;
      }
      current = links.get(tidy(current));
    }
    throw Refusals.invalid("the archive lacks %s; save the image again", Refusals.quote(name));
  }

  private static String nameOf(Checksum digest) {
    return "blobs/" + digest.algorithm() + "/" + digest.hex();
  }

  private static String tidy(String name) {
    return String.join("/", TarEntry.namesOf(name));
  }

  private static DroverException notAnImage() {
    return Refusals.invalid(
        "it is a tar file, but no image archive with an index.json or manifest.json and at most %d"
            + " files; make one with `docker save`",
        MOST_MEMBERS);
  }
}
