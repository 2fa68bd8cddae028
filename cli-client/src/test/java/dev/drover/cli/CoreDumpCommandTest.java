package dev.drover.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.DumpCoreResponse;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class CoreDumpCommandTest {
  private static final String ZEROS = "\0".repeat(1 << 20);

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;

  private final FakeVms vms = new FakeVms();
  private Shell shell;
  private Path core;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    shell = new Shell(home, grpc.channel(grpc.serve(vms.bindService()), Identity.CONTROL));
    core = directory.resolve("core");
  }

  @Test
  void theFileIsWholePrivateAndSparse() throws IOException {
    vms.dumps.sendThenEnd(dump("ELF", ZEROS, "\0\0middle", ZEROS));

    Result result = shell.runOnTerminal("vm coredump a -o " + core);

    assertThat(result.out()).isEqualTo(core + "\n");
    assertThat(result.err()).contains("1 MiB of 2 MiB");
    assertThat(core).hasBinaryContent(("ELF" + ZEROS + "\0\0middle" + ZEROS).getBytes(UTF_8));
    assertThat(Files.getPosixFilePermissions(core))
        .isEqualTo(PosixFilePermissions.fromString("rw-------"));
    try (SparseFile file = SparseFile.openForReading(core)) {
      assertThat(file.nextData(1 << 19)).isGreaterThan(1 << 19);
    }
  }

  @Test
  void aDumpThatBreaksOffLeavesTheEarlierFile() throws IOException {
    Files.writeString(core, "earlier");
    vms.dumps.sendThenBreak(dump("ELF"));

    assertThat(shell.run("vm coredump a -o " + core).status()).isEqualTo(1);
    assertThat(DurableFiles.list(directory)).containsExactly(core);
    assertThat(core).hasContent("earlier");
  }

  @Test
  void standardOutputGetsOnlyTheDump() {
    vms.dumps.sendThenEnd(dump("ELF", "\0\033"));

    assertThat(shell.run("vm coredump a -o -")).isEqualTo(new Result(0, "ELF\0\033", ""));
  }

  @Test
  void aTerminalIsRefusedBeforeTheGuestIsPaused() {
    for (String output : List.of("-", "/dev/tty")) {
      Result result = shell.runOnTerminal("vm coredump a -o " + output);

      assertThat(result.status()).isEqualTo(2);
      assertThat(result.err()).contains("not for a terminal");
    }
    assertThat(vms.dumps.requests()).isEmpty();
  }

  private static List<DumpCoreResponse> dump(String... parts) {
    long total = String.join("", parts).length();
    return Stream.of(parts)
        .map(ByteString::copyFromUtf8)
        .map(data -> DumpCoreResponse.newBuilder().setData(data).setTotalBytes(total).build())
        .toList();
  }
}
