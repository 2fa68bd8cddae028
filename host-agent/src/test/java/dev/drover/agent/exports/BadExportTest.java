package dev.drover.agent.exports;

import static dev.drover.transport.testing.Waits.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Consumer;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class BadExportTest extends ExportFixture {
  @Test
  void aFlippedBitInAnArchiveIsRefused() throws IOException {
    byte[] archive = source.archive(snapshot, Form.TAR);
    var random = new Random(1);
    for (int at = 0; at < archive.length; at += 1 + random.nextInt(40)) {
      // A header's checksum can be spelled in several ways, and does not cover itself.
      if (at % 512 < 148 || at % 512 >= 156) {
        byte[] flipped = archive.clone();
        flipped[at] ^= (byte) (1 << random.nextInt(8));
        assertThat(
                DroverException.from(catchThrowable(() -> target.importArchive(flipped))).reason())
            .as("a flip at %d", at)
            .isEqualTo(ErrorReason.INVALID_SNAPSHOT);
      }
    }
    assertThat(target.blobs.inventory().getDigestsList()).isEmpty();
  }

  @ParameterizedTest
  @EnumSource(names = {"TAR_GZIP", "TAR_ZSTD"})
  void aFlippedBitInTheCompressorsChecksumIsRefused(Form form) throws IOException {
    byte[] archive = source.archive(snapshot, form);
    archive[archive.length - 2] ^= 1;
    target.assertInvalid(() -> target.importArchive(archive), "damaged");
  }

  @Test
  void aFlippedBitInAFileIsRefusedByThatFilesName() throws IOException {
    for (String name :
        List.of(
            "cocoon-cow.raw",
            "memory-ranges",
            "config.json",
            "kernel",
            "layer0.erofs",
            "snapshot.json")) {
      Path export = unpacked();
      byte[] bytes = Files.readAllBytes(export.resolve(name));
      bytes[bytes.length / 2] ^= 1;
      Files.write(export.resolve(name), bytes);
      target.assertInvalid(() -> target.importDirectory(export), name, "damaged");
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"TAR", "TAR_GZIP", "TAR_ZSTD"})
  void aCutArchiveIsRefused(Form form) throws IOException {
    byte[] archive = source.archive(snapshot, form);
    for (int length = archive.length; length > 0; length -= form == Form.TAR ? 512 : 97) {
      for (int cut : List.of(length - 1, length - 512)) {
        target.assertInvalid(
            () -> target.importArchive(Arrays.copyOf(archive, cut < 4 ? 0 : cut)), "cut short");
      }
    }
  }

  @Test
  void whatIsNoArchiveIsRefused() throws IOException {
    target.assertInvalid(
        () -> target.importArchive("words ".repeat(999).getBytes(UTF_8)),
        "not a valid tar archive");
  }

  @Test
  void withoutItsEnvelopeAnExportMayBeUnfinished() throws Exception {
    Path export = unpacked();
    Files.delete(export.resolve("snapshot.json"));
    byte[] archive = run(export, "tar", "-cf", "-", ".");
    target.assertInvalid(() -> target.importDirectory(export), "no snapshot.json", "unfinished");
    target.assertInvalid(() -> target.importArchive(archive), "no snapshot.json", "unfinished");
    target.assertInvalid(
        () -> target.importFiles(listing("kernel"), List.of()), "no snapshot.json", "unfinished");
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory-ranges", "initrd"})
  void aMissingFileIsNamed(String name) throws IOException {
    Path export = unpacked();
    Files.delete(export.resolve(name));
    target.assertInvalid(() -> target.importDirectory(export), "lacks", name);
  }

  @ParameterizedTest
  @CsvSource({"'',unknown version", "/drover,unknown drover.version"})
  void anUnknownVersionIsNamed(String pointer, String words) throws IOException {
    Path export = unpacked();
    var json = new ObjectMapper();
    JsonNode envelope = json.readTree(export.resolve("snapshot.json").toFile());
    ((ObjectNode) envelope.at(pointer)).put("version", 2);
    json.writeValue(export.resolve("snapshot.json").toFile(), envelope);
    target.assertInvalid(() -> target.importDirectory(export), words, "'2'");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          "version" : "1"              | whole number
          "version" : 1.0              | whole number
          "version" : NaN              | at line 2
          "version" : 1, "version" : 1 | at line 2
          """)
  void aSlipInTheEnvelopeIsNamedAndNotTakenForANewerRelease(String slip, String words)
      throws IOException {
    Path export = unpacked();
    Path envelope = export.resolve("snapshot.json");
    Files.writeString(envelope, Files.readString(envelope).replaceFirst("\"version\" : 1", slip));

    target.assertInvalid(() -> target.importDirectory(export), "damaged", words);
  }

  @Test
  void anEnvelopeWithTooManyTokensNamesTheLimit() throws IOException {
    byte[] archive = new Tars().file("snapshot.json", "[" + "1,".repeat(100_000) + "1]").toBytes();

    target.assertRefuses(
        () -> target.importArchive(archive), ErrorReason.LIMIT_EXCEEDED, "100,000 tokens");
  }

  @ParameterizedTest
  @ValueSource(strings = {"../up", "/absolute", "a/../../up"})
  void anEntryThatLeadsOutsideIsRefused(String name) throws IOException {
    target.assertInvalid(
        () -> target.importArchive(new Tars().file(name, "x").toBytes()), name, "outside");
    target.assertInvalid(
        () -> target.importFiles(listing(name, "snapshot.json"), List.of()), name, "outside");
  }

  @ParameterizedTest
  @ValueSource(bytes = {TarConstants.LF_SYMLINK, TarConstants.LF_LINK, TarConstants.LF_FIFO})
  void aLinkIsRefused(byte type) throws IOException {
    target.assertInvalid(
        () -> target.importArchive(new Tars().special("kernel", type).toBytes()), "kernel", "link");
  }

  @Test
  void entriesMustBeInOnePlaceAndThereOnce() throws IOException {
    target.assertInvalid(
        () -> target.importArchive(new Tars().file("a", "1").file("./a", "2").toBytes()), "twice");
    target.assertInvalid(
        () -> target.importFiles(listing("snapshot.json", "snapshot.json"), List.of()), "twice");
    target.assertInvalid(
        () -> target.importArchive(new Tars().file("a/x", "").file("b/y", "").toBytes()), "b/y");
    target.assertInvalid(
        () -> target.importArchive(new Tars().file("a/b/\033[2J", "").toBytes()), "a/b/?[2J");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "{\"o\":8,\"l\":4}",
        "{\"o\":0,\"l\":3}",
        "{\"o\":2,\"l\":2},{\"o\":3,\"l\":2}",
        "{\"o\":-1,\"l\":4}"
      })
  void aSparseMapMustFitItsEntry(String extents) throws IOException {
    var records = Map.of("COCOON.sparse.size", "10", "COCOON.sparse.map", "[" + extents + "]");
    target.assertInvalid(
        () -> target.importArchive(new Tars().file("a", new byte[4], records).toBytes()),
        "damaged");
  }

  @Test
  void chunksMustFitTheirListing() throws IOException {
    FileChunk chunk = FileChunk.newBuilder().setData(ByteString.copyFromUtf8("abcdef")).build();
    for (List<FileChunk> chunks :
        List.of(
            List.of(chunk, chunk),
            List.of(chunk.toBuilder().setFile(1).build()),
            List.of(chunk.toBuilder().setOffset(5).build()),
            List.of(chunk.toBuilder().setOffset(-1).build()))) {
      target.assertRefuses(
          () -> target.importFiles(listing("snapshot.json"), chunks),
          ErrorReason.INVALID_REQUEST,
          "chunk");
    }
  }

  @Test
  void aDescriptionThatCannotBeIsRefusedDespiteItsChecksum() throws IOException {
    assertRefused(content -> content.getFilesBuilder(1).setName("../memory"), "outside");
    assertRefused(content -> content.getFilesBuilder(1).setName("-rf"), "not plain");
    assertRefused(content -> content.getFilesBuilder(1).setName("kernel"), "taken");
    assertRefused(content -> content.getFilesBuilder(1).setName("config.json"), "taken");
    assertRefused(content -> content.getFilesBuilder(1).setName("cidata.raw"), "role");
    assertRefused(content -> content.getFilesBuilder(1).clearRole(), "role");
    assertRefused(content -> content.getFilesBuilder(1).setDigest("sha1:00"), "digest");
    assertRefused(content -> content.getFilesBuilder(1).setSizeBytes(-1), "size");
    assertRefused(content -> content.getFilesBuilder(1).setSizeBytes(5), "memory-ranges");
    assertRefused(
        content -> content.getFilesBuilder(1).setRole(SnapshotFile.Role.DISK), "no disk for");
    assertRefused(content -> content.removeFiles(0), "cocoon-cow.raw");
    assertRefused(content -> content.clearMemory(), "role");
    assertRefused(content -> content.setVmName("a/b"), "name");
    assertRefused(content -> content.getSpecBuilder().setStorageBytes(MIB), "its VM's disk has");
    assertRefused(
        content -> content.getSpecBuilder().addDataDisksBuilder().setSerial("db"), "db.raw");
    assertRefused(
        content -> content.getSpecBuilder().addDataDisksBuilder().setSerial("../db"), "serial");
    assertRefused(content -> content.getBaseBuilder().removeFiles(0), "kind of its image");
  }

  @ParameterizedTest
  @CsvSource({
    "cocoon-cow.raw,/srv/other.raw,disks.path",
    "cocoon-cow.raw,../other/root.raw,disks.path",
    "/dev/urandom,/srv/secret,rng.src",
    "/dev/pts/1,/srv/log,console.file",
    "Pty,File,console.file"
  })
  void theVmmsConfigurationMustStayInside(String from, String to, String field) throws IOException {
    SnapshotFile config =
        own("config.json", SnapshotFile.Role.VMM_STATE, text(VMM_CONFIG.replace(from, to)));
    byte[] archive = source.archive(changed(content -> content.setFiles(2, config)), Form.TAR);
    target.assertInvalid(() -> target.importArchive(archive), "config.json", "outside", field);
  }

  @Test
  void limitsRefuseAtOnce() throws IOException {
    var many = new Tars();
    for (int i = 0; i <= ImportLimits.MAX_FILES; i++) {
      many.file("file" + i, "");
    }
    target.assertRefuses(
        () -> target.importArchive(many.toBytes()), ErrorReason.LIMIT_EXCEEDED, "128 files");
    target.assertRefuses(
        () -> target.importArchive(Tars.announcing("a", 17L << 40)),
        ErrorReason.LIMIT_EXCEEDED,
        "16 TiB");
    target.assertRefuses(
        () -> target.importArchive(new Tars().file("snapshot.json", " ".repeat(5 * MIB)).toBytes()),
        ErrorReason.LIMIT_EXCEEDED,
        "4 MiB");
    var small =
        new ArchiveHost(
            grpc, directory.resolve("small"), new ImportLimits(new DataSize(MIB)), new DataSize(0));
    byte[] archive =
        new Tars().file("a", "x".repeat(MIB / 2)).file("b", "x".repeat(MIB / 2 + 1)).toBytes();
    small.assertRefuses(
        () -> small.importArchive(archive), ErrorReason.LIMIT_EXCEEDED, "unpacks to more");
  }

  @Test
  void aFullDiskIsNamed() throws IOException {
    var full =
        new ArchiveHost(grpc, target.root, ImportLimits.DEFAULT, new DataSize(Long.MAX_VALUE));
    full.assertRefuses(
        () -> full.importArchive(source.archive(snapshot, Form.TAR)),
        ErrorReason.IO_FAILED,
        "disk is too full");
    full.assertRefuses(
        () -> full.importDirectory(unpacked()), ErrorReason.IO_FAILED, "disk is too full");
  }

  @Test
  void anImportThatItsClientLeavesLeavesNothing() throws IOException {
    List<Path> before = target.everything();
    try (ClientStream<ImportResponse, ImportRequest> call =
        ClientStream.open(target.stub::import_)) {
      var header = ImportSnapshotHeader.newBuilder().setListing(listing("snapshot.json"));
      call.send(
          ImportRequest.newBuilder()
              .setRelayed(ImportSnapshotRequest.newBuilder().setHeader(header))
              .build());
      eventually()
          .ignoreException(UncheckedIOException.class)
          .untilAsserted(() -> assertThat(target.everything()).isNotEqualTo(before));
    }
    eventually()
        .ignoreException(UncheckedIOException.class)
        .untilAsserted(() -> assertThat(target.everything()).isEqualTo(before));
  }

  private void assertRefused(Consumer<SnapshotContent.Builder> change, String words)
      throws IOException {
    Path export = unpacked();
    Files.write(export.resolve("snapshot.json"), new Envelope(changed(change), false).toBytes());
    target.assertInvalid(() -> target.importDirectory(export), words);
  }

  private static DirectoryListing listing(String... names) {
    DirectoryListing.Builder listing = DirectoryListing.newBuilder();
    Arrays.stream(names).forEach(name -> listing.addFilesBuilder().setName(name).setSizeBytes(10));
    return listing.build();
  }
}
