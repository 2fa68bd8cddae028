package dev.drover.transport.terminal;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.Chars;
import net.jqwik.api.constraints.IntRange;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TerminalQueriesTest {
  /** In these, ^ stands for an escape, # for a cancel and ! for a bell. */
  @ParameterizedTest
  @CsvSource(
      delimiter = ' ',
      value = {
        "a^[6nb a^[6#b",
        "^[5n ^[5#",
        "^[?6n ^[?6#",
        "^[c ^[#",
        "^[0c ^[0#",
        "^[>c ^[>#",
        "^[=0c ^[=0#",
        "a^Z a^#",
        "^[?2004$p ^[?2004$#",
        "^[>0q ^[>0#",
        "^[?u ^[?#",
        "^[18t ^[18#",
        "^[14;2t ^[14;2#",
        "^[21t ^[21#",
        "^[x ^[#",
        "^]11;?! '^]11; !'",
        "^]52;c;?^\\ '^]52;c; ^\\'",
        "^P$qm^\\ ^P$~m^\\",
        "^P+q544e^\\ ^P+~544e^\\",
        "^_Gi=1^\\ '^_ i=1^\\'",
        "^[1^[6n ^[1^[6#"
      })
  void aQueryAsksNothingAndKeepsItsLength(String query, String defused) {
    assertThat(defuse(bytes(query))).isEqualTo(bytes(defused));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "6n c ? Z",
        "^[1;31mred^[0m",
        "^[2J^[H",
        "^[?25l",
        "^[?1049h",
        "^[u",
        "^[22;0t",
        "^[8;24;80t",
        "^[2 q",
        "^[>4;2m",
        "^]0;what?!",
        "^Pq#0^\\",
        "^(Z",
        "^c",
        "£ 6n é"
      })
  void whatOnlyDrawsIsLeftAlone(String output) {
    assertThat(defuse(bytes(output))).isEqualTo(bytes(output));
  }

  @Test
  void anEnquiryAndAnEightBitSequenceAreQueriesToo() {
    assertThat(defuse(ByteString.copyFromUtf8("\005 \u009b6n"))).isEqualTo(bytes("# \u009b6#"));
  }

  @Property(tries = 200, seed = "1")
  void whereTheStreamIsCutMakesNoDifference(
      @ForAll @Chars({'^', '[', ']', '6', 'n', ';', '?', 'c', '!', 'P', '$', 'q'}) String text,
      @ForAll @IntRange(max = 255) int place) {
    ByteString output = bytes(text);
    int cut = Math.min(place, output.size());
    var queries = new TerminalQueries();

    assertThat(
            queries.defuse(output.substring(0, cut)).concat(queries.defuse(output.substring(cut))))
        .isEqualTo(defuse(output))
        .hasSameSizeAs(output);
  }

  private static ByteString defuse(ByteString output) {
    return new TerminalQueries().defuse(output);
  }

  private static ByteString bytes(String text) {
    return ByteString.copyFromUtf8(
        text.replace('^', '\033').replace('#', '\030').replace('!', '\007'));
  }
}
