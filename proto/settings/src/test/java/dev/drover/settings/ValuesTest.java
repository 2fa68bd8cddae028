package dev.drover.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.List;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.LongRange;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ValuesTest {
  @ParameterizedTest
  @CsvSource({
    "512M, 536870912, 512 MiB",
    "512MiB, 536870912, 512 MiB",
    "512 mb, 536870912, 512 MiB",
    "2g, 2147483648, 2 GiB",
    "1.5G, 1610612736, 1.5 GiB",
    "1000, 1000, 1000 B",
    "0, 0, 0 B"
  })
  void everySizeUnitIsAPowerOf1024(String text, long bytes, String shown) {
    assertThat(DataSize.parse(text)).isEqualTo(new DataSize(bytes)).hasToString(shown);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "G", "-1G", "1,5G", "1X", "1e3", "99999999P"})
  void aBadSizeIsQuotedBack(String text) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> DataSize.parse(text))
        .withMessageContaining("'" + text + "'");
  }

  @Property
  void sizesSurviveWriting(@ForAll @LongRange(min = 0) long bytes) {
    assertThat(DataSize.parse(new DataSize(bytes).toExactString()).bytes()).isEqualTo(bytes);
  }

  @ParameterizedTest
  @CsvSource({"300ms, PT0.3S", "30s, PT30S", "5m, PT5M", "1.5h, PT90M", "1m30s, PT90S", "0, PT0S"})
  void durationsAreSumsOfTerms(String text, Duration duration) {
    assertThat(Durations.parse(text)).isEqualTo(duration);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "30", "-1s", "1m30", "5 minutes", "999999999999d"})
  void aBadDurationIsQuotedBack(String text) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Durations.parse(text))
        .withMessageContaining("'" + text + "'");
  }

  @Property
  void durationsSurviveWriting(@ForAll @LongRange(min = 0, max = 1L << 40) long millis) {
    Duration duration = Duration.ofMillis(millis);
    assertThat(Durations.parse(Durations.format(duration))).isEqualTo(duration);
  }

  @ParameterizedTest
  @ValueSource(strings = {"localhost:7470", "127.0.0.1:0", "[::1]:65535"})
  void anAddressPrintsAsItWasTyped(String text) {
    assertThat(Address.parse(text)).hasToString(text);
  }

  @ParameterizedTest
  @ValueSource(strings = {"localhost", ":7470", "::1:7470", "a:65536", "https://a:1"})
  void anAddressNeedsAHostAndAPort(String text) {
    assertThatIllegalArgumentException().isThrownBy(() -> Address.parse(text));
  }

  @Test
  void onlyANearWordIsSuggested() {
    List<String> words = List.of("listen", "labels", "name");
    assertThat(Spelling.nearest("lables", words)).contains("labels");
    assertThat(Spelling.nearest("NAME", words)).contains("name");
    assertThat(Spelling.nearest("zone", words)).isEmpty();
  }

  @Test
  void theTimeScaleStretchesTimeouts() {
    assertThat(TimeScale.parse("2.5").apply(Duration.ofSeconds(2))).hasSeconds(5);
  }

  @ParameterizedTest
  @ValueSource(strings = {"0", "-1", "NaN", "Infinity", "slow"})
  void aBadTimeScaleNamesItsVariable(String text) {
    assertThatThrownBy(() -> TimeScale.parse(text))
        .isInstanceOf(SettingsException.class)
        .hasMessageStartingWith("DROVER_TIME_SCALE");
  }

  @ParameterizedTest
  @CsvSource({
    "0.0.0.0:1, true",
    "[::]:1, true",
    "[0:0::0]:1, true",
    "[::1]:1, false",
    "10.0.0.0:1, false"
  })
  void aWildcardIsKnownInEverySpelling(String address, boolean wildcard) {
    assertThat(Address.parse(address).isWildcard()).isEqualTo(wildcard);
  }
}
