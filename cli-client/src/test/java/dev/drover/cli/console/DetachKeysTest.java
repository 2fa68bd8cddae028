package dev.drover.cli.console;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class DetachKeysTest {
  private final DetachKeys.Filter filter = DetachKeys.DEFAULT.newFilter();

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "Ctrl+P,Ctrl+Q | Ctrl+P then Ctrl+Q",
        "ctrl+b, d | Ctrl+B then d",
        "CTRL-] | Ctrl+]"
      })
  void keysAreReadInAnyCaseAndSpacing(String text, String shown) {
    assertThat(DetachKeys.parse(text)).hasToString(shown);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "a,", "Ctrl+", "Ctrl+1", "Ctrl+XY", "ab", "é"})
  void whatIsNotOneByteIsRefused(String text) {
    assertThatIllegalArgumentException().isThrownBy(() -> DetachKeys.parse(text));
  }

  @Test
  void theSequenceDetachesAcrossReadsAndNothingAfterItPasses() {
    assertThat(type("ls\030")).isEqualTo("ls");
    assertThat(type("dmore")).isEmpty();
    assertThat(filter.detached()).isTrue();
  }

  @Test
  void aPrefixFollowedByAnythingElseSendsBoth() {
    assertThat(type("\030s\030\030d")).isEqualTo("\030s\030\030d");
    assertThat(filter.detached()).isFalse();
  }

  private String type(String keys) {
    return filter.pass(keys.getBytes(UTF_8), keys.length()).toStringUtf8();
  }
}
