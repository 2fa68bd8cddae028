package dev.drover.cli.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.Pipe;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class StdioTest {
  @Test
  void aRedrawNeverErasesANotice() {
    var terminal = new ByteArrayOutputStream();
    Stdio stdio = writingTo(terminal);

    stdio.redraw(List.of("one", "two"));
    stdio.notice("lost");
    stdio.redraw(List.of("three"));
    stdio.redraw(List.of("four"));

    assertThat(terminal.toString(UTF_8))
        .containsSubsequence("lost", "three", "\033[1A", "four")
        .doesNotContain("\033[2A");
  }

  @Test
  void aClosedPipeIsToldFromOtherFailures() throws IOException {
    Pipe pipe = Pipe.open();
    pipe.source().close();
    try (OutputStream out = Channels.newOutputStream(pipe.sink())) {
      Stdio stdio = writingTo(out);

      assertThatThrownBy(() -> stdio.data(new byte[1])).hasMessageContaining("standard output");
      assertThat(stdio.isReaderGone()).isTrue();
    }
  }

  private static Stdio writingTo(OutputStream both) {
    return new Stdio(InputStream.nullInputStream(), both, both, Set.of(), false);
  }
}
