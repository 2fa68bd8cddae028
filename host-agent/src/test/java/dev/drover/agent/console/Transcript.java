package dev.drover.agent.console;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.AttachResponse;
import java.util.concurrent.Callable;

/** Turns what a viewer gets into text, such as {@code ab<gap 2-9>cd<STOPPED>}. */
public final class Transcript {
  private Transcript() {}

  /** Reads to the end, and checks that every offset follows from the one before. */
  public static String of(long start, Callable<AttachResponse> source) throws Exception {
    var text = new StringBuilder();
    long offset = start;
    for (AttachResponse next = source.call(); next != null; next = source.call()) {
      if (next.hasOutput()) {
        assertThat(next.getOutput().getOffset()).isEqualTo(offset);
        offset += next.getOutput().getData().size();
        text.append(next.getOutput().getData().toString(ISO_8859_1));
      } else if (next.hasGap()) {
        assertThat(next.getGap().getFromOffset()).isEqualTo(offset);
        text.append("<gap %d-%d>".formatted(offset, next.getGap().getToOffset()));
        offset = next.getGap().getToOffset();
      } else if (next.hasNotice()) {
        text.append("<%s>".formatted(next.getNotice().getKind()));
      } else {
        text.append("<returned %s>".formatted(next.getReturnedInput().toString(ISO_8859_1)));
      }
    }
    return text.toString();
  }
}
