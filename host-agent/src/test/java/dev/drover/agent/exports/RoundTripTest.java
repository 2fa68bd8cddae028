package dev.drover.agent.exports;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.ExportRequest;
import dev.drover.agent.v1.Imported;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class RoundTripTest extends ExportFixture {
  @ParameterizedTest
  @EnumSource(names = {"TAR", "TAR_GZIP", "TAR_ZSTD", "FILES"})
  void anySparseFileComesBackTheSame(Form form) throws IOException {
    for (int seed = 0; seed < 25; seed++) {
      Snapshot saved = withMemory(randomFile(new Random(seed * 10L + form.getNumber())));
      assertArrived(
          form == Form.FILES
              ? throughFiles(saved)
              : target.importArchive(source.archive(saved, form)),
          saved);
    }
  }

  @Test
  void gnuTarUnpacksAnySparseFile() throws Exception {
    for (int seed = 0; seed < 20; seed++) {
      Snapshot saved = withMemory(randomFile(new Random(seed)));
      assertArrived(target.importDirectory(untar(source.archive(saved, Form.TAR))), saved);
    }
  }

  @ParameterizedTest
  @CsvSource({"TAR_GZIP,1f8b", "TAR_ZSTD,28b52ffd"})
  void gnuTarUnpacksACompressedArchive(Form form, String magic) throws Exception {
    byte[] archive = source.archive(snapshot, form);
    assertThat(archive).startsWith(HexFormat.of().parseHex(magic));
    assertArrived(target.importDirectory(untar(archive)), snapshot);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "--format=ustar",
        "--format=gnu --sparse",
        "--format=oldgnu --sparse --gzip",
        "--format=pax --sparse-version=0.0",
        "--format=pax --sparse-version=0.1 --zstd",
        "--format=pax --sparse-version=1.0 --pax-option=comment=hello",
      })
  void whatGnuTarPacksAgainIsImported(String options) throws Exception {
    snapshot = withMemory(sparse(4 * MIB, LongStream.range(1, 60).map(i -> i * 40_000).toArray()));
    Path export = Files.move(unpacked(), target.allowed.resolve("a directory".repeat(8)));
    assertArrived(target.importArchive(tar(export, options, ".")), snapshot);
    if (!options.contains("ustar")) {
      export = Files.move(export, target.allowed.resolve("a directory".repeat(12)));
    }
    assertArrived(
        target.importArchive(tar(target.allowed, options, export.getFileName().toString())),
        snapshot);
  }

  @Test
  void aHugeDiskWithLittleDataMakesASmallArchive() throws Exception {
    long size = 1L << 40;
    SnapshotFile disk = own("cocoon-cow.raw", SnapshotFile.Role.DISK, sparse(size, 5, size / 2));
    snapshot = changed(content -> content.setFiles(0, disk).getSpecBuilder().setStorageBytes(size));
    byte[] archive = source.archive(snapshot, Form.TAR);
    assertThat(archive.length).isLessThan(20_000);
    assertThat(target.importArchive(archive).getSnapshot()).isEqualTo(snapshot);
    assertThat(
            target.importArchive(tar(untar(archive), "--format=gnu --sparse", ".")).getSnapshot())
        .isEqualTo(snapshot);
  }

  @Test
  void writtenZerosBecomeHolesInTheArchiveAndInTheStore() throws Exception {
    byte[] dense = new byte[8 * MIB];
    dense[MIB] = 1;
    snapshot = withMemory(Files.write(directory.resolve("dense"), dense));
    assertThat(source.archive(snapshot, Form.TAR).length).isLessThan(20_000);
    assertArrived(target.importArchive(tar(unpacked(), "--format=ustar", ".")), snapshot);
    try (SparseFile stored =
        SparseFile.openForReading(target.blob(snapshot.getContent().getFiles(1).getDigest()))) {
      assertThat(stored.nextData(0)).isEqualTo(MIB);
      assertThat(stored.nextData(2 * MIB)).isEqualTo(8 * MIB);
    }
  }

  @Test
  void aThinExportHasOnlyTheSnapshotsOwnFiles() throws Exception {
    byte[] archive = source.archive(snapshot, ExportSnapshotRequest.newBuilder().setThin(true));
    assertThat(untar(archive).toFile().list())
        .containsExactlyInAnyOrder(
            "cocoon-cow.raw", "memory-ranges", "config.json", "snapshot.json");
    Imported imported = target.importArchive(archive);
    assertThat(imported.getSnapshot()).isEqualTo(snapshot);
    assertThat(imported.getDigestsList())
        .hasSize(3)
        .containsExactlyInAnyOrderElementsOf(target.blobs.inventory().getDigestsList());
  }

  @Test
  void theEnvelopeHasCocoonsKeys() throws IOException {
    var json = new ObjectMapper();
    JsonNode envelope = json.readTree(unpacked().resolve("snapshot.json").toFile());
    assertThat(envelope.path("version").asInt()).isEqualTo(1);
    assertThat(envelope.at("/drover/version").asInt()).isEqualTo(1);
    assertThat(envelope.at("/drover/content/original_id").asText()).isEqualTo("snap1");
    assertThat(envelope.path("config"))
        .isEqualTo(
            json.readTree(
                """
                {"id":"snap1","name":"warm","description":"caf\u00e9\\nline two","hypervisor":"cloud-hypervisor",
                 "image":"registry.example/debian:12","image_digest":"sha256:%s","image_type":"oci",
                 "image_blob_ids":{"%s":{}},"cpu":2,"memory":67108864,"storage":2097152}"""
                    .formatted("a".repeat(64), "b".repeat(64))));
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void anEnvelopeThatAnEditorSavedAgainStillPasses(String charset) throws IOException {
    Path export = unpacked();
    Path envelope = export.resolve("snapshot.json");
    String saved = "\ufeff" + Files.readString(envelope).replace("\n", "\r\n");
    Files.writeString(envelope, saved, Charset.forName(charset));
    assertArrived(target.importDirectory(export), snapshot);
  }

  @Test
  void aRottenBlobIsNotExportedInAnyForm() throws IOException {
    Files.writeString(
        source.blob(snapshot.getContent().getBase().getFiles(0).getDigest()), "a kernal");
    for (Form form : List.of(Form.TAR, Form.TAR_GZIP, Form.TAR_ZSTD, Form.FILES)) {
      assertFails(() -> source.archive(snapshot, form), ErrorReason.DATA_CORRUPT, "kernel");
    }
    assertFails(
        () -> source.exportTo(snapshot, source.allowed.resolve("new")),
        ErrorReason.DATA_CORRUPT,
        "kernel");
    assertFails(
        () -> source.exportTo(snapshot, source.allowed), ErrorReason.DATA_CORRUPT, "kernel");
    assertThat(source.allowed).isEmptyDirectory();
  }

  @Test
  void aMissingBlobIsNamed() throws IOException {
    Files.delete(source.blob(snapshot.getContent().getFiles(1).getDigest()));
    assertFails(
        () -> source.archive(snapshot, Form.TAR), ErrorReason.DATA_CORRUPT, "memory-ranges");
  }

  @Test
  void anExportThatItsClientLeavesEndsAndLeavesNothing() throws IOException {
    byte[] noise = new byte[8 * MIB];
    new Random(1).nextBytes(noise);
    Snapshot large = withMemory(Files.write(directory.resolve("noise"), noise));
    List<Path> before = source.everything();
    try (var call =
        source.startExport(large, ExportSnapshotRequest.newBuilder().setForm(Form.TAR_ZSTD))) {
      assertThat(call.expect("the start").getArchive()).isNotEmpty();
      assertThat(source.everything()).isNotEqualTo(before);
    }
    eventually()
        .ignoreException(UncheckedIOException.class)
        .untilAsserted(() -> assertThat(source.everything()).isEqualTo(before));
  }

  @Test
  void onlyTheControlPlaneMayCall() {
    var asHost =
        ArchiveServiceGrpc.newBlockingStub(grpc.channel(source.server, Identity.host("b")));
    assertFails(
        () -> asHost.export(ExportRequest.getDefaultInstance()).next(), ErrorReason.NOT_PERMITTED);
  }

  private Imported throughFiles(Snapshot saved) {
    List<ExportSnapshotResponse> messages =
        source.export(saved, ExportSnapshotRequest.newBuilder().setForm(Form.FILES));
    DirectoryListing listing = messages.getFirst().getListing();
    assertThat(listing.getFilesList().getLast().getName()).isEqualTo("snapshot.json");
    return target.importFiles(
        listing, messages.stream().skip(1).map(ExportSnapshotResponse::getChunk).toList());
  }

  /** Returns a file of data, written zeros and holes, with lengths at and around each boundary. */
  private Path randomFile(Random random) throws IOException {
    int[] lengths =
        random
            .ints(random.nextInt(9), 0, 5)
            .map(
                i ->
                    Math.max(
                        0,
                        new int[] {1, 512, 4096, 65536, 77_777}[i] * (1 + random.nextInt(2))
                            + random.nextInt(-1, 2)))
            .toArray();
    Path path = Files.createTempFile(directory, "random", "");
    try (SparseFile file = SparseFile.openForWriting(path, IntStream.of(lengths).sum())) {
      long offset = 0;
      for (int length : lengths) {
        byte[] piece = new byte[length];
        int kind = random.nextInt(4);
        if (kind > 1) {
          random.nextBytes(piece);
        }
        if (kind > 0) {
          file.write(offset, piece, length);
        }
        offset += length;
      }
    }
    return path;
  }

  private Path untar(byte[] archive) throws Exception {
    Path file = Files.write(Files.createTempFile(directory, "archive", ""), archive);
    Path unpacked = Files.createTempDirectory(target.allowed, "unpacked");
    run(unpacked, "tar", "-xf", file.toString());
    return unpacked;
  }

  private static byte[] tar(Path in, String options, String member) throws Exception {
    return run(
        in,
        Stream.concat(Arrays.stream(("tar -cf - " + options).split(" ")), Stream.of(member))
            .toArray(String[]::new));
  }
}
