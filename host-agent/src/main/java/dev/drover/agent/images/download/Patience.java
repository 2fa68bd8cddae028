package dev.drover.agent.images.download;

import dev.drover.settings.TimeScale;
import java.time.Duration;

/**
 * How long a download bears with a server.
 *
 * @param attempts how many tries in a row may fail without a new byte
 * @param firstDelay the wait after the first failure, which doubles with each further one
 * @param longestDelay the longest {@code Retry-After} that is waited for
 * @param silence how long a server may send nothing
 */
public record Patience(int attempts, Duration firstDelay, Duration longestDelay, Duration silence) {
  public static Patience standard(TimeScale scale) {
    return new Patience(
        5, Duration.ofMillis(250), Duration.ofMinutes(1), scale.apply(Duration.ofSeconds(30)));
  }
}
