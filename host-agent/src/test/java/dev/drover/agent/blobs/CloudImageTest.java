package dev.drover.agent.blobs;

import static dev.drover.agent.images.testing.Programs.shell;
import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.INVALID_IMAGE;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.PullOptions;
import java.io.IOException;
import java.nio.file.Files;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class CloudImageTest extends StoreFixture {
  private final byte[] disk = Samples.disk();

  @ParameterizedTest
  @CsvSource({"raw, plain", "raw, xz", "raw, zstd", "qcow2, plain", "qcow2, gzip"})
  void everyFormBecomesTheSameSparseDisk(String format, String compression) throws Exception {
    byte[] file = Samples.compress(compression, converted(format));
    StoreBlobsResponse stored = pull(offer(file));
    assertThat(stored.getFilesList()).map(ImageFile::getRole).containsExactly(ImageFile.Role.DISK);
    assertThat(stored.getSourceDigest()).isEqualTo(OciImage.digestOf(file));
    assertThat(Arrays.mismatch(Files.readAllBytes(pathOf(stored.getFiles(0))), disk)).isEqualTo(-1);
    try (SparseFile blob = SparseFile.openForReading(pathOf(stored.getFiles(0)))) {
      assertThat(blob.nextData(2 << 20)).isEqualTo(disk.length);
    }
    assertThat(upload(file)).isEqualTo(stored);
  }

  @Test
  void aLoneDiskMustBePartitioned() throws IOException {
    assertRefused(
        () -> upload(ImportImageHeader.newBuilder(), ImageFile.Role.DISK, new byte[4096]),
        INVALID_IMAGE,
        "partitioned");
    assertThat(upload(ImportImageHeader.newBuilder(), ImageFile.Role.DISK, disk).getFilesList())
        .isEqualTo(upload(disk).getFilesList());
  }

  @ParameterizedTest
  @ValueSource(ints = {256, 512})
  void aChecksumIsOfTheFileAsItComes(int bits) throws Exception {
    byte[] file = Samples.compress("gzip", disk);
    byte[] hash = MessageDigest.getInstance("SHA-" + bits).digest(file);
    String right = "sha" + bits + ":" + HexFormat.of().formatHex(hash);
    String wrong = "sha" + bits + ":" + "0".repeat(bits / 4);
    assertRefused(
        () -> pull(offer(file), PullOptions.newBuilder().setChecksum(wrong)),
        DATA_CORRUPT,
        right,
        wrong);
    assertRefused(
        () ->
            upload(ImportImageHeader.newBuilder().setChecksum(wrong), ImageFile.Role.BUNDLE, file),
        DATA_CORRUPT,
        right);
    assertThat(pull(offer(file), PullOptions.newBuilder().setChecksum(right)).getFilesCount())
        .isOne();
  }

  @Test
  void aKnownFileIsNotStoredAgain() throws IOException {
    var request =
        PullBlobsRequest.newBuilder()
            .setSource(offer(disk))
            .setKnownDigest(OciImage.digestOf(disk));
    assertThat(pull(request).getUnchanged()).isTrue();
    assertThat(store.inventory().getDigestsList()).isEmpty();
  }

  @Test
  void aFileThatChangesDuringItsDownloadIsNotMixed() {
    byte[] older = Samples.noise(disk.length);
    registry.hook =
        request -> {
          registry.serve(request, 100_000);
          registry.hook = _ -> false;
          offer(disk);
          return true;
        };
    assertThat(pull(offer(older)).getSourceDigest()).isEqualTo(OciImage.digestOf(disk));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "qcow2 -B raw -F raw | backing file",
        "qcow2 -o data_file=data | external data file",
        "qcow2 --object secret,id=s,data=x -o encrypt.format=aes,encrypt.key-secret=s | encrypted",
        "vmdk | VMDK",
        "vdi | VDI",
        "vhdx -o block_size=1M | VHDX",
        "vpc | VHD"
      })
  void otherDisksAreRefusedByName(String format, String words) throws Exception {
    String url = offer(Samples.compress("zstd", converted(format)));
    assertRefused(() -> pull(url), INVALID_IMAGE, words);
  }

  @Test
  void whatIsNoDiskIsRefused() throws IOException {
    assertRefused(
        () -> pull(offer("\n<!doctype html>".getBytes(UTF_8))), INVALID_IMAGE, "web page");
    assertRefused(() -> pull(offer(new byte[0])), INVALID_IMAGE, "not a partitioned disk");
    assertRefused(() -> upload(Samples.kernel("1").getBytes(UTF_8)), INVALID_IMAGE, "--kernel");
    assertRefused(() -> pull(registry.url("absent")), ErrorReason.DOWNLOAD_FAILED, "404");
  }

  @ParameterizedTest
  @CsvSource({"raw, plain", "raw, gzip", "raw, xz", "raw, zstd", "qcow2, plain"})
  void aCutFileIsRefused(String format, String compression) throws Exception {
    byte[] file = Samples.compress(compression, converted(format));
    assertRefused(
        () -> upload(Arrays.copyOf(file, file.length * 3 / 4)), DATA_CORRUPT, "cut short");
  }

  @Test
  void aDiskMustKeepTheLimit() throws Exception {
    byte[] large = Arrays.copyOf(disk, 9 << 20);
    byte[] packed = Samples.compress("zstd", large);
    shell(directory, "qemu-img create -f qcow2 huge 1T");
    for (byte[] file : List.of(large, packed, Files.readAllBytes(directory.resolve("huge")))) {
      assertRefused(() -> pull(offer(file)), LIMIT_EXCEEDED, "8 MiB");
      assertRefused(() -> upload(file), LIMIT_EXCEEDED, "8 MiB");
    }
  }

  @Test
  void aFullDiskIsNamedAndLeftAsItWas() throws Exception {
    String mounted =
        shell(
            directory, "mkdir small; mount -t tmpfs -o size=256k tmpfs small && echo yes || true");
    assumeTrue(mounted.equals("yes\n"), "only root can mount a small file system");
    try {
      serve(directory.resolve("small"), Duration.ofSeconds(30));
      Arrays.fill(disk, 4096, 1 << 20, (byte) 1);
      byte[] archive = OciImage.of(Samples.bootLayer().file("large", disk)).layout();
      Files.write(directory.resolve("raw"), disk);
      shell(directory, "qemu-img convert -c -O qcow2 -o cluster_size=4k raw packed");
      byte[] qcow2 = Files.readAllBytes(directory.resolve("packed"));
      for (byte[] file : List.of(disk, Samples.compress("xz", disk), qcow2, archive)) {
        assertRefused(() -> pull(offer(file)), ErrorReason.IO_FAILED, "No space left", "drover gc");
      }
    } finally {
      shell(directory, "umount small");
    }
  }

  private String offer(byte[] file) {
    registry.files.put("image", file);
    return registry.url("image");
  }

  private byte[] converted(String format) throws IOException, InterruptedException {
    Files.write(directory.resolve("raw"), disk);
    shell(directory, "qemu-img convert -O %s raw converted".formatted(format));
    return Files.readAllBytes(directory.resolve("converted"));
  }
}
