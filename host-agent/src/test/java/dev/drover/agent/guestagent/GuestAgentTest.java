package dev.drover.agent.guestagent;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.testing.Checkpoint;
import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.vmm.Machine;
import dev.drover.settings.TimeScale;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class GuestAgentTest {
  @TempDir Path directory;
  private FakeGuestAgent guest;
  private GuestAgent agent;

  @BeforeEach
  void start() throws IOException {
    guest = new FakeGuestAgent(directory);
    open(new TimeScale(10));
  }

  @AfterEach
  void stop() throws IOException {
    guest.close();
  }

  @Test
  void aHealthyConnectionIsNotSynchronizedForEachCommand() throws Exception {
    for (int count = 0; count < 50; count++) {
      assertThat(ask("guest-ping")).isEqualTo("{}");
    }
    assertThat(guest.syncs.get()).isLessThan(10);
  }

  @Test
  void whatAnEarlierClientLeftIsSkipped() throws Exception {
    guest.leftovers =
        "tail\"}\n\377{\"return\": 1}\n{\"return\": \"old\"}\n\377"
            + "x".repeat(100_000)
            + "\377{\"ret";
    assertThat(ask("guest-ping")).isEqualTo("{}");
  }

  @Test
  void anAnswerThatNobodyAskedForIsNotTakenForTheNext() throws Exception {
    guest.answers.put("twice", () -> "{\"return\": 1}\n{\"return\": 2}");
    assertThat(ask("twice")).isEqualTo("1");
    assertThat(ask("guest-ping")).isEqualTo("{}");
  }

  @Test
  void aConnectionThatWasResetIsReplacedBeforeTheCommandIsSent() throws Exception {
    ask("guest-ping");
    guest.hangUp();
    assertThat(ask("guest-ping")).isEqualTo("{}");
    assertThat(guest.received("guest-ping")).hasSize(2);
  }

  @Test
  void aCommandIsNeverSentTwice() {
    guest.answers.put("fatal", () -> "");
    assertFails(() -> ask("fatal"), ErrorReason.NO_GUEST_AGENT, "hung up");
    assertThat(guest.received("fatal")).hasSize(1);
  }

  @Test
  void aLargeAnswerArrivesWhole() throws Exception {
    String text = "\"" + "a".repeat(GuestCommand.MAX_ANSWER_BYTES - 14) + "\"";
    guest.answer("large", text);
    assertThat(ask("large")).isEqualTo(text);
  }

  static Stream<String> badAnswers() {
    return Stream.of(
        "not JSON",
        "[]",
        "{}",
        "{\"return\": 1} 2",
        "\377{\"return\": 1}",
        "{\"return\": " + "[".repeat(100) + "]".repeat(100) + "}",
        "{\"return\": [" + "0,".repeat(300_000) + "0]}",
        "{\"return\": \"" + "\200".repeat(2 << 20) + "\"}",
        "{\"return\": \"" + "a".repeat(5 << 20) + "\"}");
  }

  @ParameterizedTest(name = "{index}")
  @MethodSource("badAnswers")
  void aBadAnswerFailsOnlyItsOwnCommand(String line) throws Exception {
    guest.answers.put("bad", () -> line);
    assertFails(() -> ask("bad"), ErrorReason.GUEST_FAILED, "the guest agent's answer");
    assertThat(ask("guest-ping")).isEqualTo("{}");
  }

  @Test
  void anErrorIsPassedOnAsPlainText() {
    guest.answers.put("bad", () -> "{\"error\": {\"desc\": \"no\\u001b[2J\\nway\"}}");
    assertFails(() -> ask("bad"), ErrorReason.GUEST_FAILED, "no?[2J?way");
  }

  @ParameterizedTest
  @ValueSource(strings = {"[]", "{", "{} {\"execute\": \"other\"}", " "})
  void argumentsMustBeOneObject(String arguments) {
    assertFails(() -> GuestCommand.parse("any", arguments), ErrorReason.INVALID_REQUEST, "JSON");
  }

  @Test
  void aGuestWithNoAgentIsExplained() throws IOException {
    open(new TimeScale(0.02));
    guest.silent = true;
    assertFails(() -> ask("guest-ping"), ErrorReason.NO_GUEST_AGENT, "booting", "qemu-guest-agent");
    guest.close();
    assertFails(() -> ask("guest-ping"), ErrorReason.NO_GUEST_AGENT, "booting", "qemu-guest-agent");
  }

  @Test
  void aHoldWaitsForTheCommandInHandAndKeepsTheNextBack() throws Exception {
    var answer = new CompletableFuture<String>();
    guest.answers.put("slow", answer::join);
    Future<String> slow = inBackground(() -> ask("slow"));
    eventually().until(() -> !guest.commands.isEmpty());
    agent.follow(new Reach.Held());
    Future<String> next = inBackground(() -> ask("guest-ping"));
    Thread migration = Thread.startVirtualThread(((Checkpoint) agent::awaitSilence)::run);
    eventually().until(() -> migration.getState() == Thread.State.WAITING);

    answer.complete("{\"return\": 1}");
    migration.join();
    assertThat(slow.get()).isEqualTo("1");
    agent.follow(new Reach.Refused(ErrorReason.RESOURCE_NOT_FOUND, "moved"));
    assertFails(next::get, ErrorReason.RESOURCE_NOT_FOUND, "moved");
    assertThat(guest.received("guest-ping")).isEmpty();
  }

  @Test
  void aHoldDoesNotWaitForAnAgentThatIsNotThere() throws Exception {
    open(new TimeScale(1000));
    guest.silent = true;
    Future<String> ping = inBackground(() -> ask("guest-ping"));
    agent.follow(new Reach.Held());
    agent.awaitSilence();
    guest.silent = false;
    agent.follow(new Reach.Open(1));
    assertThat(ping.get()).isEqualTo("{}");
  }

  @Test
  void aRebootEndsTheCommandInHand() {
    var answer = new CompletableFuture<String>();
    guest.answers.put("slow", answer::join);
    Future<String> slow = inBackground(() -> ask("slow"));
    eventually().until(() -> !guest.commands.isEmpty());
    agent.follow(new Reach.Open(2));
    assertFails(slow::get, ErrorReason.WRONG_STATE, "rebooted");
    answer.complete("");
  }

  private void open(TimeScale scale) {
    agent = new GuestAgent(directory.resolve(Machine.GUEST_SOCKET), new FakeDriver(), scale);
    agent.follow(new Reach.Open(1));
  }

  @CanIgnoreReturnValue
  private String ask(String command) throws IOException, InterruptedException {
    return agent.ask(new GuestCommand(command), () -> false).json();
  }
}
