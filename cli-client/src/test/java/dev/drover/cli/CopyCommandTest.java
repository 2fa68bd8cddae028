package dev.drover.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.WriteFileStart;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CopyCommandTest {
  private static final Result SILENT = new Result(0, "", "");

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;
  private final FakeGuest guest = new FakeGuest();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    shell = new Shell(home, grpc.channel(grpc.serve(guest.bindService()), Identity.CONTROL));
    guest.content = ByteString.copyFromUtf8("new");
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, (3 << 20) + 1})
  void aFileGoesInAndOutWithItsPermissionsButNoSetuid(int size) throws IOException {
    byte[] content = new byte[size];
    new Random(size).nextBytes(content);
    Path file = Files.write(directory.resolve("a:b"), content);
    Files.setAttribute(file, "unix:mode", 0640);

    assertThat(shell.run("vm cp " + file + " web:/etc")).isEqualTo(SILENT);
    assertThat(shell.run("vm cp web:/etc/copy " + directory)).isEqualTo(SILENT);

    var start = WriteFileStart.newBuilder().setVm("web").setPath("/etc").setNameInDirectory("a:b");
    assertThat(guest.writes).containsExactly(start.setMode(0640).build());
    Path copy = directory.resolve("copy");
    assertThat(copy).hasBinaryContent(content);
    assertThat((int) Files.getAttribute(copy, "unix:mode") & 07777).isEqualTo(0750);
    assertThat(DurableFiles.list(directory)).containsExactly(file, copy);
  }

  @Test
  void aDashIsAStandardStream() {
    var in = new ByteArrayInputStream("piped".getBytes(UTF_8));

    assertThat(shell.run(in, "vm", "cp", "-", "web:/a")).isEqualTo(SILENT);
    assertThat(shell.run("vm cp web:/a -")).isEqualTo(new Result(0, "piped", ""));
  }

  @Test
  void aCopyThatBreaksOffLeavesTheOldFileAndNothingElse() throws IOException {
    Path file = Files.writeString(directory.resolve("file"), "old");

    assertThat(shell.run("vm cp web:" + FakeGuest.CUT_FILE + " " + file))
        .isEqualTo(new Result(1, "", "drover: the guest stopped\n"));
    assertThat(file).hasContent("old");
    assertThat(DurableFiles.list(directory)).containsExactly(file);
  }

  @Test
  void aLinkIsWrittenThrough() throws IOException {
    Path file = Files.writeString(directory.resolve("file"), "old");
    Path link = Files.createSymbolicLink(directory.resolve("link"), file);

    assertThat(shell.run("vm cp web:/a " + link)).isEqualTo(SILENT);
    assertThat(link).isSymbolicLink();
    assertThat(file).hasContent("new");
  }

  @Test
  void aMissingFileOrDirectoryIsNamed() {
    Path missing = directory.resolve("missing");

    assertThat(shell.run("vm cp " + missing + " web:/a").err()).contains(missing + ": no such");
    assertThat(shell.run("vm cp web:/a " + missing + "/").err()).contains(missing + ": no such");
    assertThat(guest.writes).isEmpty();
  }

  @Test
  void aDirectoryIsPointedToTar() {
    assertThat(shell.run("vm cp " + directory + " web:/srv").err())
        .contains("tar -C " + directory + " -c . | drover vm exec web tar -C /srv -x");
    assertThat(shell.run("vm cp web:/srv " + directory).err()).contains("web tar -C /srv -c .");
    assertThat(directory).isEmptyDirectory();
    assertThat(shell.run("vm cp web:/srv/ out").err())
        .contains("drover vm exec web tar -C /srv/ -c . | tar -C out -x");
  }
}
