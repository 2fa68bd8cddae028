package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.ServedPty;
import dev.drover.websocket.testing.Client;
import java.nio.file.Path;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ServePtyIT {
  private static final String PASTE =
      IntStream.range(0, 256).mapToObj(Character::toString).collect(joining()).repeat(800);

  @TempDir Path directory;

  @Test
  void aPtyIsASharedRawConsoleUntilItGoesAway() throws Exception {
    try (var pty = new ServedPty(directory);
        var first = new Client(pty.link("WebSocket"))) {
      assertThat(first.nextText()).isEqualTo("{\"type\":\"connected\",\"vm_id\":\"pty\"}");
      pty.print(PASTE);
      first.awaitOutput(PASTE);

      first.type(PASTE);
      first.say("{\"type\":\"resize\",\"cols\":120,\"rows\":40}");
      first.say("{\"type\":\"reset_session\"}");
      eventually(() -> assertThat(pty.typed()).isEqualTo(PASTE + "\003\r\004"));
      assertThat(pty.size()).isEqualTo("40 120");

      try (var late = new Client(pty.link("WebSocket") + "?from_offset=0")) {
        late.awaitOutput(PASTE);
      }

      pty.hangUp().failed(1, "has gone away");
      assertThat(first.nextText()).contains("\"error\"", "has gone away");
      assertThat(first.closeStatus()).isEqualTo(1011);
      assertThat(pty.logFile()).content(ISO_8859_1).isEqualTo(PASTE);
    }
  }

  @Test
  void aWrongArgumentIsExplained() {
    Programs.run("drover-agent", "serve-pty", "/dev/null", "127.0.0.1", "0")
        .failed(1, "not a terminal");
    Programs.run("drover-agent", "serve-pty", "/dev/null", "127.0.0.1", "70000").failed(2, "port");
  }
}
