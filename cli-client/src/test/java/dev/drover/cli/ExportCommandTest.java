package dev.drover.cli;

import static dev.drover.cli.FakeSnapshots.chunk;
import static dev.drover.cli.FakeSnapshots.listing;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.HostDirectory;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ExportCommandTest {
  private static final List<ExportSnapshotResponse> ARCHIVE =
      List.of(archive("arch"), archive("ive"));
  private static final ExportSnapshotResponse LISTING =
      listing(1L << 30, "root.raw", "snapshot.json");
  private static final ExportSnapshotResponse DESCRIPTION = chunk(1, 0, "{}".getBytes(UTF_8));

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path out;
  private final FakeSnapshots snapshots = new FakeSnapshots();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    shell = new Shell(home, grpc.channel(grpc.serve(snapshots.bindService()), Identity.CONTROL));
  }

  @ParameterizedTest
  @CsvSource({
    "a.tar, TAR",
    "a, TAR",
    "a.TAR.GZ, TAR_GZIP",
    "a.Tgz, TAR_GZIP",
    "a.tar.zst, TAR_ZSTD",
    "a.TZST, TAR_ZSTD",
    "a.tar --gzip, TAR_GZIP",
    "a.tgz --zstd, TAR_ZSTD"
  })
  void aFileIsPrivateAndCompressedAsItsNameOrAFlagSays(String words, Form form) throws IOException {
    snapshots.exports.sendThenEnd(ARCHIVE);
    Path file = out.resolve(words.replaceFirst(" .*", ""));

    assertThat(shell.run("snapshot export warm -o " + out + "/" + words))
        .isEqualTo(new Result(0, file + "\n", ""));
    assertThat(sent().getForm()).isEqualTo(form);
    assertThat(DurableFiles.list(out)).containsExactly(file);
    assertThat(file).hasContent("archive");
    assertThat(permissions(file)).isEqualTo("rw-------");
  }

  @ParameterizedTest
  @CsvSource({"'', .tar.gz, TAR_GZIP", "--zstd, .tar.zst, TAR_ZSTD"})
  void theDefaultFileHasTheSnapshotsName(String flag, String extension, Form form)
      throws IOException {
    snapshots.warm.setName("warm-" + UUID.randomUUID());
    snapshots.exports.sendThenEnd(ARCHIVE);
    Path file = Path.of(snapshots.warm.getName() + extension);
    try {
      assertThat(shell.run("snapshot export id-warm " + flag).out()).isEqualTo(file + "\n");
      assertThat(file).hasContent("archive");
      assertThat(sent().getForm()).isEqualTo(form);
    } finally {
      Files.deleteIfExists(file);
    }
  }

  @Test
  void standardOutputGetsOnlyTheArchiveUnlessItIsATerminal() {
    snapshots.exports.sendThenEnd(ARCHIVE);

    assertThat(shell.runOnTerminal("snapshot export warm -o -").status()).isEqualTo(2);
    assertThat(shell.run("snapshot export warm -o - --thin"))
        .isEqualTo(new Result(0, "archive", ""));
    assertThat(sent().getForm()).isEqualTo(Form.TAR);
    assertThat(sent().getThin()).isTrue();
  }

  @Test
  void aCutStreamFailsAndKeepsTheOlderFile() throws IOException {
    Path file = Files.writeString(out.resolve("a.tar"), "older");
    snapshots.exports.sendThenBreak(ARCHIVE);
    snapshots.exports.sendThenBreak(ARCHIVE);

    assertThat(shell.run("snapshot export warm -o -").status()).isEqualTo(1);
    assertThat(shell.run("snapshot export warm -o " + file).status()).isEqualTo(1);
    assertThat(DurableFiles.list(out)).containsExactly(file);
    assertThat(file).hasContent("older");
  }

  @Test
  void aDirectoryGetsPrivateSparseFiles() throws IOException {
    byte[] data = new byte[4096];
    data[data.length - 1] = 7;
    snapshots.exports.sendThenEnd(List.of(LISTING, chunk(0, 1 << 20, data), DESCRIPTION));
    Path directory = out.resolve("new/warm");

    assertThat(shell.run("snapshot export warm --to-dir " + directory))
        .isEqualTo(new Result(0, directory + "\n", ""));
    assertThat(sent().getForm()).isEqualTo(Form.FILES);
    assertThat(DurableFiles.list(directory)).hasSize(2);
    assertThat(directory.resolve("snapshot.json")).hasContent("{}");
    assertThat(permissions(directory.resolve("root.raw"))).isEqualTo("rw-------");
    try (var disk = SparseFile.openForReading(directory.resolve("root.raw"))) {
      byte[] read = new byte[data.length];
      disk.read(1 << 20, read, read.length);
      assertThat(read).isEqualTo(data);
      assertThat(disk.size()).isEqualTo(1L << 30);
      assertThat(disk.dataBytes()).isEqualTo(data.length);
    }
  }

  @Test
  void aFailureLeavesTheDirectoryAsItWas() {
    for (Path directory : List.of(out, out.resolve("new/warm"))) {
      snapshots.exports.sendThenBreak(List.of(LISTING, DESCRIPTION));

      assertThat(shell.run("snapshot export warm --to-dir " + directory).status()).isEqualTo(1);
      assertThat(out).isEmptyDirectory();
    }
  }

  @Test
  void aDirectoryInUseIsRefusedBeforeTheExportBegins() throws IOException {
    Path file = Files.writeString(out.resolve(".mine"), "mine");

    for (Path target : List.of(out, file)) {
      assertThat(shell.run("snapshot export warm --to-dir " + target).err())
          .contains(target + " is not an empty directory");
    }
    assertThat(snapshots.exports.requests()).isEmpty();
    assertThat(file).hasContent("mine");
  }

  @ParameterizedTest
  @ValueSource(strings = {"../escaped", "a/b", "..", ".", "", "a\0b", "a\nb"})
  void onlyPlainNamesAreTakenFromTheServer(String name) {
    snapshots.exports.sendThenEnd(List.of(listing(1, "root.raw", name, "snapshot.json")));

    assertThat(shell.run("snapshot export warm --to-dir " + out.resolve("warm")).err())
        .contains("not a plain file name");
    assertThat(out).isEmptyDirectory();
  }

  @Test
  void aStreamThatBreaksTheRulesLeavesNothing() {
    Map.of(
            "does not end with snapshot.json", List.of(listing(1, "root.raw")),
            "already exists", List.of(listing(1, "a", "a", "snapshot.json")),
            "did not list", List.of(LISTING, chunk(2, 0, new byte[1])),
            "beyond the end", List.of(LISTING, chunk(1, 2, new byte[1])))
        .forEach(
            (message, stream) -> {
              snapshots.exports.sendThenEnd(stream);

              assertThat(shell.run("snapshot export warm --to-dir " + out).err()).contains(message);
              assertThat(out).isEmptyDirectory();
            });
  }

  @Test
  void aHostWritesItsOwnDirectory() {
    snapshots.exports.sendThenEnd(List.of());

    assertThat(shell.run("snapshot export warm --to-dir host-2:/srv/a:b"))
        .isEqualTo(new Result(0, "host-2:/srv/a:b\n", ""));
    assertThat(sent().getDirectory())
        .isEqualTo(HostDirectory.newBuilder().setHost("host-2").setPath("/srv/a:b").build());
  }

  private ExportSnapshotRequest sent() {
    return snapshots.exports.requests().getLast();
  }

  private static String permissions(Path file) throws IOException {
    return PosixFilePermissions.toString(Files.getPosixFilePermissions(file));
  }

  private static ExportSnapshotResponse archive(String bytes) {
    return ExportSnapshotResponse.newBuilder().setArchive(ByteString.copyFromUtf8(bytes)).build();
  }
}
