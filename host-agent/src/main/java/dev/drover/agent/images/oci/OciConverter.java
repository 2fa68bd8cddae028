package dev.drover.agent.images.oci;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.images.content.Workspace;
import dev.drover.agent.images.layers.BootFiles;
import dev.drover.agent.images.layers.LayerConverter;
import dev.drover.agent.stored.BootFile;
import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.ImageFile;
import dev.drover.v1.PullProgress;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.channels.WritableByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Makes a kernel, an initrd and one disk for each layer of an OCI image. */
public final class OciConverter {
  /** Each layer is a PCI device, and a guest's bus has 31 places for all of its devices. */
  private static final int MOST_LAYERS = 20;

  private final Repository repository;
  private final Workspace workspace;
  private final Allowance allowance;
  private final Consumer<PullProgress> listener;
  private final PullProgress.Builder progress = PullProgress.newBuilder();

  public OciConverter(
      Repository repository,
      Workspace workspace,
      Allowance allowance,
      Consumer<PullProgress> listener) {
    this.repository = repository;
    this.workspace = workspace;
    this.allowance = allowance;
    this.listener = listener;
  }

  static void checkLayerCount(int count) {
    if (count > MOST_LAYERS) {
      throw Refusals.pastLimit(
          "the image has %d layers, and the limit is %d; merge some of its build steps",
          count, MOST_LAYERS);
    }
  }

  public StoreBlobsResponse convert(Manifest manifest) throws IOException, InterruptedException {
    checkLayerCount(manifest.layers().size());
    JsonNode configuration = configurationOf(manifest);
    for (Descriptor layer : manifest.layers()) {
      allowance.expect(layer.size());
      progress.setTotalBytes(progress.getTotalBytes() + layer.size());
    }
    progress.setLayerCount(manifest.layers().size());
    List<ConvertedLayer> layers = new ArrayList<>();
    for (Descriptor source : manifest.layers()) {
      JsonNode diffId = configuration.path("rootfs").path("diff_ids").path(progress.getLayer());
      progress.setLayer(progress.getLayer() + 1);
      ConvertedLayer layer = obtain(source, diffId.asText());
      if (layer.getHidesLowerLayers()) {
        // Overlayfs takes no notice of a mark on a layer's top directory.
        layers.clear();
      }
      layers.add(layer);
    }
    return StoreBlobsResponse.newBuilder()
        .addFiles(extract(ImageFile.Role.KERNEL, layers))
        .addFiles(extract(ImageFile.Role.INITRD, layers))
        .addAllFiles(layers.stream().map(ConvertedLayer::getFile).toList())
        .setGuest(
            GuestTraits.newBuilder().setVirtioConsole(true).setCmdline(cmdline(layers.size())))
        .setSourceDigest(manifest.digest().text())
        .build();
  }

  private JsonNode configurationOf(Manifest manifest) throws IOException, InterruptedException {
    byte[] document = repository.configuration(manifest.configuration());
    manifest.configuration().digest().verify(document, "the configuration");
    JsonNode configuration = Json.parse(document);
    if (!configuration.isObject()) {
      throw Refusals.invalid("its configuration is not a JSON object; build the image again");
    }
    if (!Manifest.platformOf(configuration).equals(Manifest.PLATFORM)) {
      throw Manifest.otherPlatform(Manifest.platformOf(configuration));
    }
    return configuration;
  }

  private ConvertedLayer obtain(Descriptor source, String diffId)
      throws IOException, InterruptedException {
    try {
      Optional<ConvertedLayer> known = workspace.recall(source.digest());
      ConvertedLayer layer;
      if (known.isPresent()) {
        layer = known.get();
        progress.setDoneBytes(progress.getDoneBytes() + source.size());
        report(PullProgress.Phase.CONVERTING);
      } else {
        layer = fetchAndConvert(source);
      }
      Checksum.ifGiven(diffId)
          .filter(Checksum::isSha256)
          .ifPresent(expected -> expected.verify(new Checksum(layer.getDiffId()), "its content"));
      return layer;
    } catch (DroverException e) {
      throw e.withContext("layer " + progress.getLayer());
    }
  }

  private ConvertedLayer fetchAndConvert(Descriptor source)
      throws IOException, InterruptedException {
    long before = progress.getDoneBytes();
    report(PullProgress.Phase.DOWNLOADING);
    Path tar = workspace.newFile();
    repository.copyLayer(
        source,
        tar,
        (done, _) -> {
          progress.setDoneBytes(before + done);
          report(PullProgress.Phase.DOWNLOADING);
        });
    source.digest().verify(tar, "it");
    progress.setDoneBytes(before + source.size());
    report(PullProgress.Phase.CONVERTING);
    Path disk = workspace.newFile();
    ConvertedLayer.Builder converted = LayerConverter.convert(tar, disk, allowance);
    Files.delete(tar);
    ImageFile file = workspace.keep(ImageFile.Role.LAYER, disk);
    ConvertedLayer layer =
        converted.setFile(file.toBuilder().setSourceDigest(source.digest().text())).build();
    workspace.remember(layer);
    return layer;
  }

  private ImageFile extract(ImageFile.Role role, List<ConvertedLayer> layers) throws IOException {
    BootFiles.Found found = BootFiles.choose(role, layers);
    BootFile file = found.file();
    Path copy = workspace.newFile();
    try (FileChannel disk = FileChannel.open(workspace.pathOf(found.layer().getFile()));
        var output = new SparseOutput(copy)) {
      WritableByteChannel target = Channels.newChannel(output);
      while (output.position() < file.getSizeBytes()) {
        long done = output.position();
        disk.transferTo(file.getOffset() + done, file.getSizeBytes() - done, target);
      }
    }
    if (role == ImageFile.Role.KERNEL && !FileFormat.of(copy).isKernel()) {
      throw Refusals.invalid(
          "the kernel %s is neither a bzImage nor an ELF file; install one for amd64",
          Refusals.quote(file.getPath()));
    }
    return workspace.keep(role, copy);
  }

  private void report(PullProgress.Phase phase) {
    listener.accept(progress.setPhase(phase).build());
  }

  private static String cmdline(int layers) {
    String serials =
        IntStream.range(0, layers)
            .mapToObj(fromTop -> "cocoon-layer" + (layers - 1 - fromTop))
            .collect(Collectors.joining(","));
    return "console=hvc0 loglevel=3 boot=cocoon-overlay cocoon.layers="
        + serials
        + " cocoon.cow=cocoon-cow clocksource=kvm-clock rw";
  }
}
