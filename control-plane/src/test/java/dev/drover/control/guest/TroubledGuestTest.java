package dev.drover.control.guest;

import static dev.drover.control.guest.Program.command;
import static dev.drover.control.guest.Program.script;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.v1.ErrorReason.GUEST_FAILED;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.NO_GUEST_AGENT;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.v1.Vm;
import io.grpc.Status;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(120)
class TroubledGuestTest {
  @RegisterExtension final TestGuest guest = new TestGuest();

  @Test
  void aVmThatIsNotRunningIsRefused() {
    guest.change(vm -> vm.setState(Vm.State.PAUSED));

    assertFails(new Program(guest, command("true"))::finish, WRONG_STATE, "'web'", "resume");
  }

  @Test
  void aGuestThatCannotRunProgramsIsToldWhatItLacks() throws IOException {
    guest.restartAgent("PATH=/none", "");
    assertFails(new Program(guest, command("true"))::finish, GUEST_FAILED, "no cat", "busybox");

    guest.useShell(guest.files().resolve("none"));
    assertFails(new Program(guest, command("true"))::finish, GUEST_FAILED, "/bin/sh", "No such");

    guest.restartAgent("", "guest-exec.*");
    assertFails(
        new Program(guest, command("true"))::finish, GUEST_FAILED, "guest-exec", "disabled");
  }

  @Test
  void outputThatFindsNoRoomIsAnErrorAndNotAGap() throws IOException {
    guest.restartAgent("trap '' XFSZ; ulimit -f 2", "");

    assertFails(new Program(guest, command("yes"))::finish, GUEST_FAILED, "no room");
  }

  @Test
  void aRebootEndsTheCall() throws IOException {
    var program = new Program(guest, script("echo up; exec cat"));
    assertThat(program.readLine()).isEqualTo("up");

    guest.reboot();

    assertFails(program::finish, GUEST_FAILED, "'web' rebooted");
  }

  @Test
  void aCommandWhoseAnswerIsLostIsNotRepeated() {
    var program = new Program(guest, script("echo up; exec cat"));
    assertThat(program.readLine()).isEqualTo("up");
    var writes = new AtomicInteger();
    guest.meddler =
        (request, result) -> {
          if (request.getCommand().equals("guest-file-write")) {
            writes.incrementAndGet();
            throw Status.UNAVAILABLE.asRuntimeException();
          }
          return result;
        };

    program.type(ByteString.copyFromUtf8("once"));

    assertFails(program::finish, HOST_UNREACHABLE);
    assertThat(writes).hasValue(1);
  }

  @Test
  void aGuestIsTidiedOnceItAnswersAgain() {
    var program = new Program(guest, script("echo up; exec sleep 600"));
    assertThat(program.readLine()).isEqualTo("up");

    guest.silent = true;
    assertFails(program::finish, NO_GUEST_AGENT);
    assertThat(guest.scratch()).isNotEmptyDirectory();
    guest.silent = false;

    eventually().untilAsserted(() -> assertThat(guest.scratch()).isEmptyDirectory());
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "null",
        "[[[",
        "{}",
        "{\"count\": 0, \"eof\": false}",
        "{\"count\": 0, \"eof\": \"yes\"}",
        "{\"count\": -1, \"eof\": true}",
        "{\"count\": 1e99, \"eof\": true}",
        "{\"count\": 9, \"eof\": true, \"buf-b64\": \"aQ==\"}",
        "{\"count\": 1, \"eof\": true, \"buf-b64\": \"!!\"}",
        "{\"count\": 0, \"eof\": true, \"buf-b64\": 7}",
        "{\"count\": 3, \"eof\": true, \"buf-b64\": \"OTk5\"}",
        "{\"count\": 1, \"eof\": true, \"buf-b64\": \"Gw==\"}"
      })
  void aSenselessAnswerEndsTheCall(String answer) {
    guest.meddler =
        (request, result) -> request.getCommand().equals("guest-file-read") ? answer : result;

    assertFails(new Program(guest, command("cat"))::finish, GUEST_FAILED, "makes no sense");
  }

  @Test
  void aDeeplyNestedAnswerIsRefused() {
    String deep = "[".repeat(100_000) + "]".repeat(100_000);

    assertFails(() -> Answer.parse("guest-exec", deep), GUEST_FAILED, "makes no sense");
  }

  @Test
  void aGuestsWordsCannotDriveATerminal() {
    assertThat(Answer.printable("a\033[2J\r\nb\233" + "c".repeat(9999)))
        .startsWith("a [2J  b c")
        .hasSize(500);
  }
}
