package dev.drover.agent.blobs;

import static dev.drover.agent.blobs.Samples.bootLayer;
import static dev.drover.agent.blobs.Samples.kernel;
import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.INVALID_IMAGE;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ImageFile.Role.INITRD;
import static dev.drover.v1.ImageFile.Role.KERNEL;
import static dev.drover.v1.ImageFile.Role.LAYER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.images.testing.Programs;
import dev.drover.agent.images.testing.Tar;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class OciImageTest extends StoreFixture {
  @ParameterizedTest
  @ValueSource(strings = {"gzip", "zstd", "plain"})
  void anImageBecomesAKernelAnInitrdAndADiskForEachLayer(String compression) throws Exception {
    var image = new OciImage("amd64", compression, bootLayer(), new Tar().file("etc/motd", "hi"));
    StoreBlobsResponse stored = pull(registry.push(image));

    assertThat(stored.getFilesList())
        .map(ImageFile::getRole)
        .containsExactly(KERNEL, INITRD, LAYER, LAYER);
    assertThat(stored.getFilesList().subList(2, 4))
        .map(ImageFile::getSourceDigest)
        .isEqualTo(image.layers);
    assertThat(stored.getSourceDigest()).isEqualTo(image.digest());
    assertThat(pathOf(stored.getFiles(0))).hasContent(kernel("1"));
    assertThat(pathOf(stored.getFiles(1))).hasContent("initrd 1");
    assertThat(stored.getGuest().getVirtioConsole()).isTrue();
    assertThat(stored.getGuest().getCmdline())
        .isEqualTo(
            "console=hvc0 loglevel=3 boot=cocoon-overlay cocoon.layers=cocoon-layer1,cocoon-layer0"
                + " cocoon.cow=cocoon-cow clocksource=kvm-clock rw");
    Programs.shell(directory, "fsck.erofs --extract=top " + pathOf(stored.getFiles(3)));
    assertThat(directory.resolve("top/etc/motd")).hasContent("hi");
    assertThat(progress)
        .map(step -> step.getPhase() + " " + step.getLayer())
        .containsExactly(
            "RESOLVING 0", "DOWNLOADING 1", "CONVERTING 1", "DOWNLOADING 2", "CONVERTING 2");
    assertThat(progress.getLast().getDoneBytes())
        .isPositive()
        .isEqualTo(progress.getLast().getTotalBytes());
    assertThat(store.scratch()).isEmptyDirectory();
  }

  @Test
  void anIndexLeadsToThisPlatformsImage() throws IOException {
    var arm = new OciImage("arm64", "gzip", bootLayer());
    OciImage amd = OciImage.of(bootLayer());
    String attestation = arm.entry(", \"annotations\": {\"vnd.docker.reference.type\": \"x\"}");
    String reference = registry.push(amd);
    registry.files.put("1", OciImage.index(attestation, arm.entryFor("linux", "arm64")));
    assertRefused(() -> pull(reference), INVALID_IMAGE, "'linux/arm64'");

    byte[] index =
        OciImage.index(attestation, arm.entryFor("linux", "arm64"), amd.entryFor("linux", "amd64"));
    registry.files.put(OciImage.digestOf(index), index);
    assertThat(pull(reference + "@" + OciImage.digestOf(index)).getSourceDigest())
        .isEqualTo(amd.digest());
  }

  @Test
  void aKnownImageIsNotDownloaded() throws IOException {
    OciImage image = OciImage.of(bootLayer());
    var request =
        PullBlobsRequest.newBuilder()
            .setSource(registry.push(image))
            .setKnownDigest(image.digest());
    assertThat(pull(request).getUnchanged()).isTrue();
    assertThat(registry.requestsFor(image.layers.getFirst())).isEmpty();
  }

  @Test
  void aLayerIsDownloadedAgainOnlyIfItsDiskIsDamagedOrGone() throws IOException {
    OciImage base = OciImage.of(bootLayer());
    StoreBlobsResponse first = pull(registry.push(base));
    serve(directory.resolve("store"), Duration.ofSeconds(30));
    String derived = registry.push(OciImage.of(bootLayer(), new Tar().file("a", "b")));
    assertThat(pull(derived).getFilesList()).containsAll(first.getFilesList());
    assertThat(registry.requestsFor(base.layers.getFirst())).hasSize(1);

    Files.writeString(pathOf(first.getFiles(2)), "damage");
    assertThat(pull(derived).getFilesList()).containsAll(first.getFilesList());
    delete(DeleteBlobsRequest.newBuilder().addDigests(first.getFiles(2).getDigest()));
    assertThat(pull(derived).getFilesList()).containsAll(first.getFilesList());
    assertThat(registry.requestsFor(base.layers.getFirst())).hasSize(3);
  }

  @Test
  void theKernelIsTheLastOfTheHighestLayerThatIsNotDeleted() throws IOException {
    Tar newer =
        new Tar()
            .file("boot/vmlinuz-3", kernel("3"))
            .file("vmlinuz-2", kernel("2"))
            .file("boot/vmlinuz-4.old", kernel("old"))
            .file("boot/deep/vmlinuz-5", kernel("deep"))
            .symlink("vmlinuz", "boot/vmlinuz-3");
    assertThat(kernelOf(bootLayer(), newer)).hasContent(kernel("2"));
    Tar deleting = new Tar().file(".wh.vmlinuz-2", "");
    assertThat(kernelOf(bootLayer(), newer, deleting)).hasContent(kernel("3"));
    Tar replacing = new Tar().symlink("boot/vmlinuz-3", "vmlinuz-1");
    assertThat(kernelOf(bootLayer(), newer, deleting, replacing)).hasContent(kernel("1"));
  }

  @ParameterizedTest
  @CsvSource({
    "boot/.wh.vmlinuz-1, no kernel",
    "boot/.wh.initrd.img-1, no initrd",
    "boot/.wh..wh..opq, no kernel",
    ".wh.boot, no kernel",
    ".wh..wh..opq, no kernel",
    "boot/vmlinuz-2, neither a bzImage",
    "../outside, leads outside"
  })
  void anImageThatCannotBootLeavesNoLayerBehind(String file, String words) throws IOException {
    String reference = registry.push(OciImage.of(bootLayer(), new Tar().file(file, "x")));
    assertRefused(() -> pull(reference), INVALID_IMAGE, words);
  }

  @Test
  void layersUnderAnOpaqueTopAreLeftOut() throws IOException {
    OciImage image = OciImage.of(new Tar().file("gone", "x"), bootLayer().file(".wh..wh..opq", ""));
    assertThat(pull(registry.push(image)).getFilesList()).hasSize(3);
    assertThat(store.inventory().getDigestsList()).hasSize(3);
  }

  @Test
  void anotherArchitectureIsRefusedBeforeAnyLayerIsDownloaded() throws IOException {
    var image = new OciImage("arm64", "gzip", bootLayer());
    assertRefused(() -> pull(registry.push(image)), INVALID_IMAGE, "arm64", "amd64");
    assertThat(registry.requestsFor(image.layers.getFirst())).isEmpty();
  }

  @Test
  void twentyLayersAreTheLimit() throws IOException {
    Tar[] layers = Stream.generate(Samples::bootLayer).limit(21).toArray(Tar[]::new);
    String tooMany = registry.push(OciImage.of(layers));
    assertRefused(() -> pull(tooMany), LIMIT_EXCEEDED, "21 layers");
    assertThat(pull(registry.push(OciImage.of(Arrays.copyOf(layers, 20)))).getFilesCount())
        .isEqualTo(22);
  }

  @Test
  void theLayersTogetherMustKeepTheLimit() throws IOException {
    byte[] zeros = new byte[5 << 20];
    String reference =
        registry.push(OciImage.of(bootLayer().file("a", zeros), new Tar().file("b", zeros)));
    assertRefused(() -> pull(reference), LIMIT_EXCEEDED, "layer 2", "8 MiB");
  }

  @Test
  void everyPartMustHaveItsDigest() throws IOException {
    OciImage image = OciImage.of(bootLayer(), new Tar().file("a", "b"));
    for (Map.Entry<String, byte[]> part : image.parts.entrySet()) {
      String reference = registry.push(image);
      registry.files.put("1", OciImage.index(image.entry("")));
      byte[] changed = part.getValue().clone();
      changed[9]++;
      registry.files.put(part.getKey(), changed);
      assertRefused(() -> pull(reference), DATA_CORRUPT, part.getKey());
      assertRefused(() -> pull(reference + "@" + image.digest()), DATA_CORRUPT, part.getKey());
    }
  }

  @Test
  void aManifestMustBeSmallAndOfAKnownKind() throws IOException {
    OciImage image = OciImage.of(bootLayer());
    String reference = registry.push(image);
    registry.files.put("1", new byte[5 << 20]);
    assertRefused(() -> pull(reference), LIMIT_EXCEEDED, "4 MiB");
    registry.files.put("1", "<html>".getBytes(UTF_8));
    assertRefused(() -> pull(reference), INVALID_IMAGE, "manifest");
    String manifest = new String(image.manifest, UTF_8);
    registry.files.put("1", manifest.replace("tar+gzip", "wasm\\u001b").getBytes(UTF_8));
    assertRefused(() -> pull(reference), INVALID_IMAGE, "wasm?");
    registry.files.put("1", manifest.replace("sha256:", "../").getBytes(UTF_8));
    assertRefused(() -> pull(reference), INVALID_IMAGE, "digest");
  }

  @ParameterizedTest
  @ValueSource(strings = {"plain", "gzip", "xz", "zstd"})
  void anOciLayoutGivesWhatThePullGives(String compression) throws IOException {
    OciImage image = OciImage.of(bootLayer(), new Tar().file("a", "b"));
    StoreBlobsResponse imported = upload(Samples.compress(compression, image.layout()));
    serve(directory.resolve("other"), Duration.ofSeconds(30));
    assertThat(pull(registry.push(image))).isEqualTo(imported);
  }

  @Test
  void aDockerArchiveMayLinkItsLayers() throws IOException {
    Tar empty = new Tar();
    var image = new OciImage("amd64", "plain", empty, bootLayer(), empty);
    Function<Tar, byte[]> saved =
        second ->
            new Tar()
                .symlink("c/layer.tar", "../a/layer.tar")
                .file("a/layer.tar", empty.bytes())
                .file("b/layer.tar", second.bytes())
                .file("config.json", image.configuration)
                .file(
                    "manifest.json",
                    """
                    [{"Config": "config.json", "Layers": ["a/layer.tar", "b/layer.tar", "c/layer.tar"]}]""")
                .bytes();
    assertRefused(
        () -> upload(saved.apply(bootLayer().file("extra", ""))), DATA_CORRUPT, "layer 2");

    var header =
        ImportImageHeader.newBuilder()
            .setGuest(GuestTraits.newBuilder().setCmdline("quiet").setIgnoresPowerButton(true));
    StoreBlobsResponse stored = upload(header, ImageFile.Role.BUNDLE, saved.apply(bootLayer()));
    assertThat(stored.getFilesList().subList(2, 5))
        .map(ImageFile::getSourceDigest)
        .isEqualTo(image.layers);
    assertThat(stored.getGuest().getCmdline()).startsWith("console=hvc0 ").endsWith(" rw quiet");
    assertThat(stored.getGuest().getVirtioConsole()).isTrue();
    assertThat(stored.getGuest().getIgnoresPowerButton()).isTrue();
  }

  @Test
  void anArchiveMustHoldOneWholeImage() throws IOException {
    OciImage image = OciImage.of(bootLayer());
    assertRefused(() -> upload(bootLayer().bytes()), INVALID_IMAGE, "docker save");
    assertRefused(() -> upload(Arrays.copyOf(image.layout(), 1600)), DATA_CORRUPT, "cut short");
    byte[] two = OciImage.index(image.entry(""), OciImage.of(new Tar()).entry(""));
    assertRefused(
        () -> upload(image.blobs().file("index.json", two).bytes()), INVALID_IMAGE, "several");
    byte[] bomb = Samples.compress("zstd", image.blobs().file("zeros", new byte[9 << 20]).bytes());
    assertRefused(() -> upload(bomb), LIMIT_EXCEEDED, "8 MiB");

    Path outside = Files.write(directory.resolve("outside"), image.manifest);
    Tar linking =
        new Tar()
            .file("index.json", OciImage.index(image.entry("")))
            .symlink("blobs/" + image.digest().replace(':', '/'), outside.toString());
    assertRefused(() -> upload(linking.bytes()), INVALID_IMAGE, "lacks");
  }

  private Path kernelOf(Tar... layers) throws IOException {
    return pathOf(pull(registry.push(OciImage.of(layers))).getFiles(0));
  }
}
