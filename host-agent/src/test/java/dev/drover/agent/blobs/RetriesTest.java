package dev.drover.agent.blobs;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.ErrorReason;
import java.time.Duration;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RetriesTest {
  private final Retries retries = new Retries();

  @ParameterizedTest
  @CsvSource({
    "IMAGE_UNAVAILABLE, 0, 0",
    "HOST_UNREACHABLE, 0, 5",
    "IMAGE_UNAVAILABLE, 1, 121",
    "HOST_UNREACHABLE, 1, 121",
    "DATA_CORRUPT, 1, 5",
    "INVALID_REQUEST, 1, 5"
  })
  void onlyATransferThatHasBegunWaitsLongAndNeverForBadData(
      ErrorReason failure, long doneBytes, long seconds) {
    assertThat(patience(failure, doneBytes).toSeconds()).isEqualTo(seconds);
  }

  @Test
  void gettingFurtherStartsTheCountAgain() {
    Duration first = patience(ErrorReason.HOST_UNREACHABLE, 1);

    assertThat(patience(ErrorReason.HOST_UNREACHABLE, 1)).isZero();
    assertThat(patience(ErrorReason.HOST_UNREACHABLE, 2)).isEqualTo(first);
  }

  private Duration patience(ErrorReason failure, long doneBytes) {
    return Stream.generate(() -> retries.delayAfter(failure, doneBytes))
        .takeWhile(Optional::isPresent)
        .map(Optional::orElseThrow)
        .reduce(Duration.ZERO, Duration::plus);
  }
}
