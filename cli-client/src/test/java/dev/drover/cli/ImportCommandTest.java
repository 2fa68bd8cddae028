package dev.drover.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.cli.Shell.Result;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ImportCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;
  private final FakeSnapshots snapshots = new FakeSnapshots();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    shell = new Shell(home, grpc.channel(grpc.serve(snapshots.bindService()), Identity.CONTROL));
  }

  @Test
  void anArchiveArrivesWholeFromAFileOrStandardInput() throws IOException {
    byte[] archive = new byte[(3 << 20) + 1];
    new Random(1).nextBytes(archive);
    Path file = Files.write(directory.resolve("warm-12:00.tar"), archive);

    assertThat(shell.run("snapshot import " + file + " --name b --host h --label k=v"))
        .isEqualTo(new Result(0, "warm\n", ""));
    assertThat(receivedArchive()).isEqualTo(archive);
    assertThat(snapshots.header().toBuilder().clearRequestId().build())
        .isEqualTo(
            ImportSnapshotHeader.newBuilder()
                .setName("b")
                .setHost("h")
                .putLabels("k", "v")
                .build());

    shell.run(new ByteArrayInputStream(archive, 0, 5), "snapshot", "import");
    assertThat(receivedArchive()).hasSize(5);
    shell.run(new ByteArrayInputStream(archive), "snapshot", "import", "-");
    assertThat(receivedArchive()).isEqualTo(archive);
  }

  @Test
  void aTerminalIsNotRead() {
    Result result =
        shell.run(
            InputStream.nullInputStream(), Set.of(Stdio.Stream.IN), UTF_8, "snapshot", "import");

    assertThat(result.status()).isEqualTo(2);
    assertThat(snapshots.imported).isEmpty();
  }

  @Test
  void aRefusalEndsAnEndlessUpload() throws IOException {
    try (InputStream zeros = Files.newInputStream(Path.of("/dev/zero"))) {
      assertThat(shell.run(zeros, "snapshot", "import", "--name", "taken"))
          .isEqualTo(new Result(1, "", "drover: the name is taken\n"));
    }
  }

  @Test
  void whatASnapshotStillNeedsIsTold() {
    snapshots
        .warm
        .addMissingBase("the kernel")
        .getContentBuilder()
        .setColdReason("it is foreign")
        .getBaseBuilder()
        .setSource("r.example/os:1");

    assertThat(shell.run("snapshot import").err())
        .contains("needs the kernel", "--pull", "--cold: it is foreign");
  }

  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3, 4})
  void aDirectoryArrivesWholeWithoutItsHoles(long seed) throws IOException {
    var random = new Random(seed);
    byte[] disk = new byte[random.nextInt(1 << 20, 4 << 20)];
    Files.writeString(directory.resolve("snapshot.json"), "{}");
    Files.createDirectory(directory.resolve("lost+found"));
    try (var file = SparseFile.openForWriting(directory.resolve("root.raw"), disk.length)) {
      for (int i = 0; i < 20; i++) {
        int at = i == 0 ? disk.length - 1 : random.nextInt(disk.length);
        disk[at] = 1;
        file.write(at, new byte[] {1}, 1);
      }
    }

    assertThat(shell.run("snapshot import " + directory).status()).isZero();
    assertThat(snapshots.header().getStaged()).isFalse();
    assertThat(snapshots.header().getListing())
        .isEqualTo(FakeSnapshots.listing(disk.length, "root.raw", "snapshot.json").getListing());
    List<FileChunk> chunks =
        snapshots.imported.stream().skip(1).map(ImportSnapshotRequest::getChunk).toList();
    byte[][] received = {new byte[disk.length], new byte[2]};
    chunks.forEach(
        chunk -> chunk.getData().copyTo(received[chunk.getFile()], (int) chunk.getOffset()));
    assertThat(received[0]).isEqualTo(disk);
    assertThat(received[1]).asString(UTF_8).isEqualTo("{}");
    assertThat(chunks.stream().mapToInt(chunk -> chunk.getData().size()).sum())
        .isLessThanOrEqualTo(20 * 4096);
  }

  @Test
  void aWrongDirectoryIsRefusedBeforeAnythingIsSent() throws IOException {
    assertRefused("has no snapshot.json; the export may be unfinished");

    Files.writeString(directory.resolve("snapshot.json"), "{}");
    Path link = Files.createSymbolicLink(directory.resolve("root.raw"), directory);
    assertRefused(link + " is a symbolic link");

    Files.delete(link);
    for (int i = 0; i < 128; i++) {
      Files.createFile(directory.resolve("file-" + i));
    }
    assertRefused("more than 128 files");
  }

  @Test
  void aHostReadsItsOwnDirectory() {
    assertThat(shell.run("snapshot import host-2:/srv/warm").status()).isZero();
    assertThat(snapshots.imported).hasSize(1);
    assertThat(snapshots.header().getDirectory().getPath()).isEqualTo("/srv/warm");
  }

  private void assertRefused(String message) {
    Result result = shell.run("snapshot import " + directory);

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.err()).contains(message);
    assertThat(snapshots.imported).isEmpty();
  }

  private byte[] receivedArchive() {
    return ByteString.copyFrom(
            snapshots.imported.stream().map(ImportSnapshotRequest::getArchive).toList())
        .toByteArray();
  }
}
