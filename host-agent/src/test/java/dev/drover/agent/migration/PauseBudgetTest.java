package dev.drover.agent.migration;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vm.MemoryCopy;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Result;
import dev.drover.v1.MigrationLimits;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.IntToLongFunction;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PauseBudgetTest {
  @ParameterizedTest
  @CsvSource({
    ",      50ms, 40ms, PASSED,  about 350ms",
    ",      5s,   5s,   WARNING, paused for about 5s300ms",
    ",      2m,   1m,   WARNING, --max-downtime sets a limit",
    ",      2m,   1s,   WARNING, --max-downtime sets a limit",
    "5m,    2m,   1s,   PASSED,  of the 5m allowed",
    "500ms, 2s,   2s,   FAILED,  'allow 5s, or keep less data'",
    "500ms, 2s,   10ms, FAILED,  when the guest writes less"
  })
  void theLastDiskPassDecides(
      @Nullable String most, String pass, String scan, Result result, String words) {
    MigrationCheck verdict =
        budget(most).judge(Durations.parse(pass), Durations.parse(scan), Duration.ZERO);

    assertThat(verdict.getResult()).isEqualTo(result);
    assertThat(verdict.getDetail()).contains(words);
  }

  @ParameterizedTest
  @CsvSource({", 5s, 300ms", "500ms, 100ms, 200ms", "1m, 0s, 30s", "10ms, 10ms, 1ms"})
  void theVmmGetsHalfOfWhatTheDisksLeave(@Nullable String most, String pass, String share) {
    assertThat(budget(most).memoryShare(Durations.parse(pass))).isEqualTo(Durations.parse(share));
  }

  @Test
  void aLongBacklogFailsUnlessItsPauseIsAllowed() {
    Duration pass = Duration.ofMinutes(2);
    MigrationCheck verdict = budget(null).judge(pass, Duration.ZERO, pass);

    assertThat(verdict.getResult()).isEqualTo(Result.FAILED);
    assertThat(verdict.getDetail()).contains("changes its disks faster");
    assertThat(budget("5m").judge(pass, Duration.ZERO, pass).getResult()).isEqualTo(Result.PASSED);
  }

  @ParameterizedTest
  @CsvSource({"1, 4000", "2, 4000", "4, 2000", "128, 1000"})
  void aVmmThatOverratesTheLinkGetsLessOfALimit(double flattery, long millis) {
    var limits = MigrationLimits.newBuilder();
    var memory = new MemoryCopy(0, flattery);
    assertThat(PauseBudget.of(limits.build(), memory, TimeScale.NORMAL).memoryShare(Duration.ZERO))
        .hasMillis(300);

    limits.getMaxDowntimeBuilder().setSeconds(8);
    assertThat(PauseBudget.of(limits.build(), memory, TimeScale.NORMAL).memoryShare(Duration.ZERO))
        .hasMillis(millis);
  }

  @Test
  void aPauseForAllMemoryIsExpectedAndAllowedFor() {
    var budget =
        PauseBudget.of(
            MigrationLimits.newBuilder().setBandwidthBytes(1 << 20).build(),
            new MemoryCopy(120 << 20, 1),
            TimeScale.NORMAL);

    assertThat(budget.expected(Duration.ZERO)).hasMinutes(2);
    assertThat(budget.limit(0)).hasMinutes(5);
    assertThat(budget.judge(Duration.ZERO, Duration.ZERO, Duration.ZERO).getDetail())
        .contains("all of it is sent, for about 2m");
  }

  @Test
  void aPauseHasALimitEvenIfNoneWasAskedFor() {
    assertThat(budget(null).limit(3L << 30)).hasSeconds(90);
    assertThat(budget("1h").limit(3L << 30)).hasHours(1);
  }

  @Test
  void passesThatStopGainingAreGivenUpAfterTenOfThemAndTenSeconds() {
    assertThat(firstFutilePass(_ -> 2000)).hasValue(12);
    assertThat(firstFutilePass(_ -> 500)).hasValue(22);
    assertThat(firstFutilePass(pass -> pass % 2 == 0 ? 2000 : 1950)).hasValue(12);
    assertThat(firstFutilePass(pass -> (long) (600_000 * Math.pow(0.95, pass)))).isEmpty();
  }

  @Test
  void theSuggestedDowntimeLetsSuchPassesEnd() {
    Duration pass = Duration.ofSeconds(2);

    assertThat(budget(null).explainMemory(pass, Duration.ofSeconds(1)))
        .contains("each pass takes about 2s", "--max-downtime 6s");
    assertThat(budget("6s").memoryShare(Duration.ofSeconds(1))).isGreaterThan(pass);
  }

  private static OptionalInt firstFutilePass(IntToLongFunction millis) {
    var passes = new MemoryPasses(TimeScale.NORMAL);
    long now = -5;
    for (int pass = 1; pass <= 100; pass++) {
      if (passes.begin(now).isPresent()) {
        return OptionalInt.of(pass);
      }
      now += Duration.ofMillis(millis.applyAsLong(pass)).toNanos();
    }
    return OptionalInt.empty();
  }

  private static PauseBudget budget(@Nullable String most) {
    return new PauseBudget(
        Optional.ofNullable(most).map(Durations::parse), Duration.ZERO, 1, TimeScale.NORMAL);
  }
}
