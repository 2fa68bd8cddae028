package dev.drover.control.guest;

import static dev.drover.control.guest.Program.command;
import static dev.drover.control.guest.Program.script;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static dev.drover.v1.ErrorReason.GUEST_FAILED;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.TIMED_OUT;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Durations;
import dev.drover.transport.linux.ProcessStatus;
import dev.drover.v1.ExecRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(120)
@ParameterizedClass(name = "busybox: {0}")
@ValueSource(booleans = {false, true})
class ExecTest {
  private static final int MIB = 1 << 20;

  @RegisterExtension final TestGuest guest = new TestGuest();
  @Parameter boolean busybox;

  @BeforeEach
  void chooseTools() throws IOException {
    if (busybox) {
      guest.useBusybox();
    }
  }

  @Test
  void keepsTheOutputsApartAndLeavesNothing() {
    var program = new Program(guest, script("echo out; echo err >&2; exit 3"));

    assertThat(program.finish()).isEqualTo(3);
    assertThat(program.output().toStringUtf8()).isEqualTo("out\n");
    assertThat(program.errors()).isEqualTo("err\n");
    assertThat(guest.scratch()).isEmptyDirectory();
  }

  @Test
  void givesTheStatusAsAShellDoes() {
    var missing = new Program(guest, command("no-such-program"));
    assertThat(missing.finish()).isEqualTo(127);
    assertThat(missing.errors()).contains("no-such-program", "not found");

    assertThat(new Program(guest, command("/dev/null")).finish()).isEqualTo(126);
    assertThat(new Program(guest, script("kill -INT $$")).finish()).isEqualTo(130);
    assertThat(new Program(guest, script("kill -PIPE $$")).finish()).isEqualTo(141);

    var killed = new Program(guest, script("kill -KILL $$"));
    assertThat(killed.finish()).isEqualTo(137);
    assertThat(killed.errors()).isEmpty();
  }

  @Test
  void noShellReadsArgumentsVariablesOrTheDirectory() throws IOException {
    String odd = "a 'b' \"c\" $HOME `id` \\ * ; %s\n\t-é🐑";
    Path directory = Files.createDirectory(guest.files().resolve("$x *"));
    var program =
        new Program(
            guest,
            script("printf '[%s]' \"$@\" \"$ODD\" \"$PWD\"")
                .addAllCommand(List.of("sh", odd, "", "--"))
                .putEnvironment("ODD", odd)
                .setDirectory(directory.toString()));

    assertThat(program.finish()).isZero();
    assertThat(program.output().toStringUtf8())
        .isEqualTo("[%s][][--][%s][%s]", odd, odd, directory);
  }

  @Test
  void holdsAConversationAcrossMigrations() {
    var program = new Program(guest, command("cat"));
    for (String line : List.of("one", "two", "three")) {
      program.type(ByteString.copyFromUtf8(line + "\n"));
      assertThat(program.readLine()).isEqualTo(line);
      guest.migrate();
    }
    program.endInput();

    assertThat(program.finish()).isZero();
    assertThat(program.output()).isEmpty();
  }

  @Test
  void passesMuchBinaryDataBothWays() throws Exception {
    byte[] bytes = new byte[5 * MIB];
    new Random(1).nextBytes(bytes);
    var program = new Program(guest, command("cat"));
    Future<Integer> status = inBackground(program::finish);
    for (int start = 0; start < bytes.length; start += 100_000) {
      program.type(ByteString.copyFrom(bytes, start, Math.min(100_000, bytes.length - start)));
    }
    program.endInput();

    assertThat(status.get()).isZero();
    assertThat(program.output().equals(ByteString.copyFrom(bytes))).isTrue();
  }

  @Test
  void losesNoLineOfManySmallWrites() {
    var program =
        new Program(
            guest, script("i=0; while [ $i -lt 5000 ]; do echo $i; echo >&2; i=$((i+1)); done"));

    assertThat(program.finish()).isZero();
    assertThat(program.output().toStringUtf8().lines().map(Integer::valueOf))
        .hasSize(5000)
        .isSorted();
    assertThat(program.errors()).hasSize(5000);
  }

  @Test
  void aProgramThatDoesNotReadSlowsTheCaller() {
    var sent = new AtomicInteger();
    try (var program = new Program(guest, script("echo up; exec sleep 600"))) {
      assertThat(program.readLine()).isEqualTo("up");
      var _ =
          inBackground(
              () -> {
                while (true) {
                  program.type(ByteString.copyFrom(new byte[MIB]));
                  sent.incrementAndGet();
                }
              });
      var rounds = new AtomicInteger();
      guest.meddler =
          (_, result) -> {
            rounds.incrementAndGet();
            return result;
          };
      eventually().until(() -> rounds.get() > 100);

      assertThat(sent.get()).isBetween(1, 20);
    }
  }

  @Test
  void aProgramMayEndWithoutReadingItsInput() {
    var program = new Program(guest, command("head", "-c", "1"));
    program.type(ByteString.copyFrom(new byte[MIB]));

    assertThat(program.finish()).isZero();
    assertThat(program.output()).hasSize(1);
  }

  @Test
  void aChildThatHoldsTheOutputNeitherHoldsTheCallNorIsKilled() throws IOException {
    var program = new Program(guest, script("sleep 600 & echo $!"));
    ProcessHandle child = ProcessHandle.of(Long.parseLong(program.readLine())).orElseThrow();
    try {
      assertThat(program.finish()).isZero();
      assertThat(hasEnded(Long.toString(child.pid()))).isFalse();
    } finally {
      child.destroy();
    }
    assertThat(new Program(guest, script("yes &")).finish()).isZero();
  }

  @Test
  void cancellingKillsTheProgramAndItsChildren() {
    var program =
        new Program(guest, script("echo $$; timeout 600 sh -c 'echo $$; exec sleep 600' & wait"));
    List<String> pids = List.of(program.readLine(), program.readLine());

    program.close();

    pids.forEach(ExecTest::awaitEnd);
  }

  @Test
  void theTimeOutKillsEvenWhileTheCallerReadsNothing() throws IOException {
    Path pid = guest.files().resolve("pid");
    var program =
        new Program(
            guest, script("echo $$ >" + pid + "; exec yes").setTimeout(Durations.fromSeconds(4)));
    eventually().until(() -> Files.exists(pid) && Files.size(pid) > 0);

    awaitEnd(Files.readString(pid).strip());

    assertFails(program::finish, TIMED_OUT, "'sh'", "killed");
    assertThat(program.output().size()).isLessThan(4 * MIB);
  }

  @Test
  void theProgramIsDeadByTheTimeItsTimeOutIsReported() throws IOException {
    var program =
        new Program(guest, script("echo $$; exec sleep 600").setTimeout(Durations.fromSeconds(4)));
    String pid = program.readLine();

    assertFails(program::finish, TIMED_OUT);

    assertThat(hasEnded(pid)).isTrue();
  }

  @Test
  void theAgentsDeathEndsTheProgram() throws IOException {
    var program = new Program(guest, script("echo $$; exec sleep 600"));
    String pid = program.readLine();

    guest.restartAgent("", "");

    assertFails(program::finish, GUEST_FAILED);
    awaitEnd(pid);
  }

  @Test
  void refusesWhatCannotRun() {
    assertFails(
        new Program(guest, command("true").setDirectory("/no/where"))::finish,
        GUEST_FAILED,
        "no directory /no/where");
    assertFails(new Program(guest, command("echo", "a\0b"))::finish, INVALID_REQUEST, "NUL");
    assertFails(new Program(guest, command("-l"))::finish, INVALID_REQUEST, "program");
    assertFails(new Program(guest, command())::finish, INVALID_REQUEST, "command");

    var twice = new Program(guest, command("cat"));
    twice.send(ExecRequest.newBuilder().setStart(command("cat")));
    assertFails(twice::finish, INVALID_REQUEST, "`start`");
  }

  private static void awaitEnd(String pid) {
    eventually().until(() -> hasEnded(pid));
  }

  private static boolean hasEnded(String pid) throws IOException {
    return ProcessStatus.of(Long.parseLong(pid)).map(ProcessStatus::hasEnded).orElse(true);
  }
}
