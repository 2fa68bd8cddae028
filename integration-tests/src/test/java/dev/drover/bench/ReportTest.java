package dev.drover.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.cli.output.Format;
import dev.drover.cli.output.Printer;
import dev.drover.cli.output.Stdio;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class ReportTest {
  private static final Report REPORT =
      new Report(
          "console",
          "How it was done.",
          Report.Machine.now(),
          0,
          List.of(Comparison.of("gaps", "n", Figure.of(0, 1.5, 4), Figure.of(0), Target.never())));

  @Test
  void peopleAreShownTheMethodTheSpreadAndAMiss() {
    assertThat(print(Format.TABLE))
        .containsSubsequence("How it was done.", "1.500 (0-4)", "always 0", "MISSED");
  }

  @Test
  void aBaselineOfZeroHasNoRatioInJson() throws IOException {
    JsonNode result = new ObjectMapper().readTree(print(Format.JSON)).at("/0/results/0");

    assertThat(result.at("/measured/median").asDouble()).isEqualTo(1.5);
    assertThat(result.get("ratio").isNull()).isTrue();
  }

  private static String print(Format format) {
    var out = new ByteArrayOutputStream();
    var stdio = new Stdio(InputStream.nullInputStream(), out, out, Set.of(), true);
    new Printer(stdio, format).all(List.of(REPORT), Report::describe);
    return out.toString(UTF_8);
  }
}
