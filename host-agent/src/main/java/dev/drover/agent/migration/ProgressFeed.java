package dev.drover.agent.migration;

import com.google.protobuf.util.Durations;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.SendResponse;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Shows a migration to any number of followers, none of which can slow it. */
final class ProgressFeed {
  private static final Duration INTERVAL = Duration.ofMillis(200);

  private final Supplier<MigrationProgress.Builder> measure;

  /** One message for each phase so far, and in the end one with the outcome. */
  private final List<SendResponse> milestones = new ArrayList<>();

  private Phase phase = Phase.PREPARING;
  private @Nullable DroverException failure;

  ProgressFeed(Supplier<MigrationProgress.Builder> measure) {
    this.measure = measure;
  }

  synchronized void enter(Phase next) {
    phase = next;
    add(current());
  }

  synchronized void end(MigrationOutcome outcome, Optional<Duration> pause) {
    SendResponse.Builder last = current().setOutcome(outcome);
    pause
        .map(Duration::toNanos)
        .map(Durations::fromNanos)
        .ifPresent(last.getProgressBuilder()::setPause);
    add(last);
  }

  /** Ends the feed with no outcome. */
  synchronized void fail(DroverException cause) {
    failure = cause;
    notifyAll();
  }

  /** Gives {@code follower} every milestone, and the progress in between, up to the outcome. */
  void follow(Consumer<SendResponse> follower) throws InterruptedException {
    int seen = 0;
    SendResponse response;
    do {
      synchronized (this) {
        long deadline = System.nanoTime() + INTERVAL.toNanos();
        while (seen == milestones.size() && failure == null && System.nanoTime() - deadline < 0) {
          TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
        }
        if (failure != null) {
          throw failure;
        }
        response = seen < milestones.size() ? milestones.get(seen++) : current().build();
      }
      follower.accept(response);
    } while (!response.hasOutcome());
  }

  private SendResponse.Builder current() {
    return SendResponse.newBuilder().setProgress(measure.get().setPhase(phase));
  }

  private synchronized void add(SendResponse.Builder milestone) {
    milestones.add(milestone.build());
    notifyAll();
  }
}
