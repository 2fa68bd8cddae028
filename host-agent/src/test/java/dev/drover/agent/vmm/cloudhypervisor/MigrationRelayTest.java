package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.Switchover;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MigrationRelayTest {
  private static final ObjectNode OWN_CONFIG = ApiClient.JSON.createObjectNode().put("own", true);
  private static final int CONFIG = 1;
  private static final int FIRST_MEMORY = 2;
  private static final int STATE = 4;
  private static final int COMPLETE = 5;

  private final ByteArrayOutputStream toVmm = new ByteArrayOutputStream();
  private final List<String> moments = new ArrayList<>();
  private List<Recordings.Message> wire;

  @BeforeEach
  void readRecording() throws IOException {
    wire = Recordings.migration();
  }

  @Test
  void inputIsHeldBeforeTheFirstMemoryReplyAndStateUntilTheDisksAreAcross() throws Exception {
    send(new ScriptedLink(replies()));
    assertThat(moments)
        .containsExactly(
            "before pause: %d sent, 2 replies".formatted(requestsBefore(FIRST_MEMORY + 1).size()),
            "paused at 7: %d sent, 4 replies".formatted(requestsBefore(STATE).size()));
  }

  @Test
  void everyRequestIsForwardedAndTheSourceNeverGetsTheLastReply() throws Exception {
    var link = new ScriptedLink(replies());
    send(link);
    assertThat(ByteString.copyFrom(link.output().toByteArray()))
        .isEqualTo(requestsBefore(wire.size()));
    assertThat(toVmm.size()).isEqualTo(16 * COMPLETE);
  }

  @Test
  void anErrorReplyEndsTheSend() {
    var link =
        new ScriptedLink(
            Stream.of(wire.getFirst().reply(), ByteString.fromHex("02" + "00".repeat(15))));
    assertThatThrownBy(() -> send(link)).isInstanceOf(MigrationRelay.Refused.class);
    assertThat(moments).isEmpty();
  }

  @Test
  void theDestinationGetsItsOwnConfigurationAndStaysPaused() throws IOException {
    var link = receive(requestsBefore(wire.size()));

    var config = (ObjectNode) ApiClient.JSON.readTree(wire.get(CONFIG).payload().toByteArray());
    config.set("vm_config", OWN_CONFIG);
    wire.set(CONFIG, wire.get(CONFIG).with(ByteString.copyFromUtf8(config.toString())));
    ByteString completePaused = ByteString.fromHex("08" + "00".repeat(15));
    assertThat(ByteString.copyFrom(toVmm.toByteArray()))
        .isEqualTo(requestsBefore(COMPLETE).concat(completePaused));
    assertThat(toVmm.toString(ISO_8859_1)).doesNotContain("tap1").contains("18446744073709551615");
    assertThat(link.output().size()).isEqualTo(16 * wire.size());
  }

  @ParameterizedTest
  @ValueSource(longs = {-1, (256 << 20) + 1})
  void anAbsurdLengthIsRefused(long length) {
    assertRefused(wire.get(STATE).claiming(length), "claims");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "0000000000000000",
        "0000000000000000ffffffffffffffff",
        "0000000000000000ffffffffffffff7f00000000000000000100000000000000"
      })
  void aMalformedTableOfRangesIsRefused(String table) {
    assertRefused(
        wire.get(FIRST_MEMORY).with(ByteString.fromHex(table)).request(), "malformed table");
  }

  @ParameterizedTest
  @ValueSource(strings = {"00", "06", "07", "09"})
  void aCommandOutsidePrecopyIsRefused(String command) {
    assertRefused(ByteString.fromHex(command + "00".repeat(15)), "migration command");
  }

  @ParameterizedTest
  @ValueSource(strings = {"null", "[]", "{"})
  void aConfigurationThatIsNoObjectIsRefused(String json) {
    assertRefused(wire.get(CONFIG).with(ByteString.copyFromUtf8(json)).request(), "");
  }

  @Test
  void aStreamThatEndsAmongThePagesIsAnError() {
    ByteString whole = requestsBefore(FIRST_MEMORY + 1);
    assertThatThrownBy(() -> receive(whole.substring(0, whole.size() - 1)))
        .isInstanceOf(EOFException.class);
  }

  private void assertRefused(ByteString request, String words) {
    assertThatThrownBy(() -> receive(request))
        .isInstanceOf(IOException.class)
        .hasMessageContaining(words);
    assertThat(toVmm.size()).isZero();
  }

  private void send(ScriptedLink link) throws IOException, InterruptedException {
    var switchover =
        new Switchover() {
          @Override
          public void beforePause() {
            note("before pause");
          }

          @Override
          public void whilePaused(long pausedAtNanos) {
            note("paused at " + pausedAtNanos);
          }

          private void note(String moment) {
            moments.add(
                "%s: %d sent, %d replies"
                    .formatted(moment, link.output().size(), toVmm.size() / 16));
          }
        };
    MigrationRelay.send(requestsBefore(wire.size()).newInput(), toVmm, link, switchover, () -> 7);
  }

  @CanIgnoreReturnValue
  private ScriptedLink receive(ByteString requests) throws IOException {
    var link = new ScriptedLink(Stream.of(requests));
    MigrationRelay.receive(
        link, ByteString.copyFrom(replies().toList()).newInput(), toVmm, OWN_CONFIG);
    return link;
  }

  private ByteString requestsBefore(int index) {
    return ByteString.copyFrom(
        wire.stream().limit(index).map(Recordings.Message::request).toList());
  }

  private Stream<ByteString> replies() {
    return wire.stream().map(Recordings.Message::reply);
  }
}
