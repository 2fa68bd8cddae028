package dev.drover.agent.migration;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PassHistoryTest {
  private final PassHistory history = new PassHistory();

  @ParameterizedTest
  @CsvSource({"0 0", "900 1", "900 100 90", "900 100 200", "900 400 200 100 50"})
  void passesGoOnWhileTheyShrinkWellAndAreNotFewOrTooMany(String mebibytes) {
    for (String changed : mebibytes.split(" ", -1)) {
      assertThat(history.isWorthAnother()).isTrue();
      history.add(Long.parseLong(changed) << 20, Duration.ZERO);
    }
    assertThat(history.isWorthAnother()).isFalse();
  }

  @Test
  void theLastPassIsExpectedToSearchAndThenHaveTheLinkToItself() {
    history.add(1 << 30, Duration.ofSeconds(60));
    history.add(0, Duration.ofSeconds(2));
    assertThat(history.expectedLast(Duration.ofSeconds(1), 0, 1 << 20)).hasSeconds(2);
    assertThat(history.expectedLast(Duration.ofSeconds(9), 1 << 20, 1 << 20)).hasSeconds(3);

    history.add(4 << 20, Duration.ofSeconds(20));
    assertThat(history.expectedLast(Duration.ZERO, 0, 1 << 20)).hasSeconds(6);
    assertThat(history.expectedLast(Duration.ZERO, 0, 0)).hasSeconds(20);
  }

  @ParameterizedTest
  @CsvSource({"2, 2, 0", "900, 100, 0", "100, 90, 90"})
  void onlyManyChangesThatDoNotShrinkAreABacklog(long mibsBefore, long mibs, long seconds) {
    history.add(mibsBefore << 20, Duration.ofMinutes(5));
    history.add(mibs << 20, Duration.ofMinutes(5));
    assertThat(history.backlog(1 << 20)).hasSeconds(seconds);
  }

  @Test
  void onlyAPassThatFoundLittleIsFollowedByARestAsLongAsItself() {
    history.add(1 << 30, Duration.ofSeconds(2));
    assertThat(history.rest()).hasMillis(100);
    history.add(0, Duration.ofSeconds(2));
    assertThat(history.rest()).hasSeconds(2);
  }
}
