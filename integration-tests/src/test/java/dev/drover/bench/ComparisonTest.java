package dev.drover.bench;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class ComparisonTest {
  @Test
  void aFigureIsTheMiddleAndBothEnds() {
    assertThat(Figure.of(9, 1, 2)).isEqualTo(new Figure(2, 1, 9));
    assertThat(Figure.of(9, 1, 2, 4)).isEqualTo(new Figure(3, 1, 9));
  }

  @Test
  void aTargetIsMetUpToItsLimitAndNoFurther() {
    assertThat(meets(Target.addsAtMost(1), 11)).isTrue();
    assertThat(meets(Target.addsAtMost(1), 11.1)).isFalse();
    assertThat(meets(Target.keepsAtLeast(0.9), 9)).isTrue();
    assertThat(meets(Target.keepsAtLeast(0.9), 8.9)).isFalse();
  }

  @Test
  void oneBadRoundMissesATargetOfNever() {
    assertThat(meets(Target.never(), 0, 0, 0)).isTrue();
    assertThat(meets(Target.never(), 0, 0, 1)).isFalse();
  }

  private static boolean meets(Target target, double... rounds) {
    return Comparison.of("a measure", "ms", Figure.of(rounds), Figure.of(10), target).met();
  }
}
