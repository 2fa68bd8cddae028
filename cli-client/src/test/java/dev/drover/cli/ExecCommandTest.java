package dev.drover.cli;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ExecStart;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.PipedInputStream;
import java.io.PipedOutputStream;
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

class ExecCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final FakeGuest guest = new FakeGuest();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    shell = new Shell(home, grpc.channel(grpc.serve(guest.bindService()), Identity.CONTROL));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"--timeout 2s a --env K=v=w --workdir /w", "a -e K=v=w -w /w --timeout 2s --"})
  void ourOptionsEndWhereTheProgramBegins(String ours) {
    String theirs = "ls -l --help --timeout 1s -- @file --format ${HOME}";

    assertThat(shell.run("vm exec " + ours + " " + theirs)).isEqualTo(new Result(3, "", ""));
    var expected = ExecStart.newBuilder().setVm("a").putEnvironment("K", "v=w").setDirectory("/w");
    expected.addAllCommand(List.of(theirs.split(" "))).getTimeoutBuilder().setSeconds(2);
    assertThat(guest.programs).containsExactly(expected.build());
  }

  @Test
  void anyBytesPassThroughAllThreeStreams() {
    byte[] input = new byte[3 << 20];
    new Random(1).nextBytes(input);

    Result result =
        shell.run(new ByteArrayInputStream(input), Set.of(), ISO_8859_1, "vm", "exec", "a", "tee");

    assertThat(result.status()).isZero();
    assertThat(result.out().getBytes(ISO_8859_1)).isEqualTo(input);
    assertThat(result.err().getBytes(ISO_8859_1)).isEqualTo(input);
  }

  @Test
  void aProgramThatExitsEndsTheCommandWhateverItsInputDoes() throws IOException {
    try (var writer = new PipedOutputStream();
        InputStream endless = Files.newInputStream(Path.of("/dev/zero"))) {
      for (InputStream in : List.of(new PipedInputStream(writer), endless)) {
        assertThat(shell.run(in, "vm", "exec", "a", "exit")).isEqualTo(new Result(3, "", ""));
      }
    }
  }

  @Test
  void aTerminalIsReadOnlyOnRequest() {
    var typed = new ByteArrayInputStream("typed".getBytes(UTF_8));
    Set<Stdio.Stream> terminal = Set.of(Stdio.Stream.IN);

    assertThat(shell.run(typed, terminal, UTF_8, "vm", "exec", "a", "tee").out()).isEmpty();
    assertThat(shell.run(typed, terminal, UTF_8, "vm", "exec", "-i", "a", "tee").out())
        .isEqualTo("typed");
  }

  @Test
  void inputThatBreaksIsAFailureAndNotAnEnd() throws IOException {
    InputStream closed = InputStream.nullInputStream();
    closed.close();

    Result result = shell.run(closed, "vm", "exec", "a", "tee");

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.err()).contains("cannot read standard input");
  }
}
