package dev.drover.agent.blobs;

import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.v1.PullProgress;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.function.Consumer;

/** Sends a pull's progress: each new step at once, and within a step ten times a second. */
final class ProgressReports implements Consumer<PullProgress> {
  private static final Duration INTERVAL = Duration.ofMillis(100);

  private final Consumer<PullBlobsResponse> stream;
  private final InstantSource clock;
  private PullProgress last = PullProgress.getDefaultInstance();
  private Instant due = Instant.MIN;

  ProgressReports(Consumer<PullBlobsResponse> stream, InstantSource clock) {
    this.stream = stream;
    this.clock = clock;
  }

  @Override
  public void accept(PullProgress progress) {
    boolean newStep =
        progress.getPhase() != last.getPhase() || progress.getLayer() != last.getLayer();
    if (newStep || clock.instant().isAfter(due)) {
      stream.accept(PullBlobsResponse.newBuilder().setProgress(progress).build());
      last = progress;
      due = clock.instant().plus(INTERVAL);
    }
  }
}
