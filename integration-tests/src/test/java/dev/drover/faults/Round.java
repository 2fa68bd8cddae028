package dev.drover.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.util.concurrent.Uninterruptibles;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.AbortResponse;
import dev.drover.v1.Operation;
import io.grpc.Context;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One migration in a {@link SimulatedCluster}, with its mishaps in their order. A mishap comes at
 * the first step that is not before its own, or else when the migration can get no further.
 */
final class Round {
  private static final Logger log = LoggerFactory.getLogger(Round.class);

  /** How long a step waits for a cancel to reach the source, which it may never do. */
  private static final Duration HEAD_START_OF_CANCEL = Duration.ofMillis(100);

  private final SimulatedCluster cluster;
  private final SimulatedClient client;
  private final String source;
  private final String destination;
  private final int boots;
  private final Operation migration;
  private final Deque<Cue> cues;
  private final List<Step> struck = new CopyOnWriteArrayList<>();
  private final List<Throwable> errors = new CopyOnWriteArrayList<>();
  private final AtomicBoolean disksBegun = new AtomicBoolean();
  private final CountDownLatch aborted = new CountDownLatch(1);

  /** Begins the migration, and returns when every mishap has come and nothing more happens. */
  static Round play(SimulatedCluster cluster, List<Cue> cues) {
    var round = new Round(cluster, cues);
    do {
      Soon.until("the migration can get no further", round::isAtRest);
    } while (round.strikeNext());
    assertThat(round.errors).isEmpty();
    return round;
  }

  private Round(SimulatedCluster cluster, List<Cue> cues) {
    this.cluster = cluster;
    this.cues = new ArrayDeque<>(cues);
    client = cluster.client();
    source = client.vm().getHost();
    destination = SimulatedCluster.otherThan(source);
    boots = cluster.guest().boots();
    // The first step waits here until the operation is known.
    synchronized (this) {
      cluster.follow(Optional.of(this));
      migration = client.beginMigration(destination);
    }
  }

  /** Returns the steps at which mishaps came. */
  List<Step> struck() {
    return struck;
  }

  void assertGuestRunsOnDestination() {
    Soon.holds(() -> assertThat(cluster.guest().work()).containsExactly(destination));
  }

  /**
   * Mends the cluster, checks all that must hold after any mishaps, and migrates again. Returns
   * whether the first migration moved the VM.
   */
  @CanIgnoreReturnValue
  boolean finish() throws IOException {
    cluster.mend();
    boolean moved = client.outcome(migration).getState() == Operation.State.SUCCEEDED;
    cluster.follow(Optional.empty());
    String owner = moved ? destination : source;
    boolean crashed = cluster.hasLostACopy(owner);
    if (crashed) {
      cluster.assertCrashedOn(owner);
      client.startVm();
    }
    cluster.assertRunsOn(owner);
    log.info("Migrating again");
    cluster.migrate(SimulatedCluster.otherThan(owner));
    assertThat(cluster.guest().boots() - boots).as("the guest's boots").isEqualTo(crashed ? 1 : 0);
    return moved;
  }

  void passing(Object message, String callee) {
    if (message instanceof AbortResponse) {
      aborted.countDown();
    }
    Step.markedBy(message, callee.equals(destination))
        .filter(step -> step != Step.COPYING_DISKS || !disksBegun.getAndSet(true))
        .ifPresent(this::reached);
  }

  /** Strikes with what is due, while the thread that has reached the step waits. */
  synchronized void reached(Step step) {
    log.info("At {}", step);
    cluster.guest().work();
    Cue first = cues.peek();
    if (first != null && first.step().compareTo(step) <= 0) {
      while (isNextAt(first.step())) {
        struck.add(step);
        strikeNext();
      }
    }
    if (step == Step.PREPARED
        && !cues.isEmpty()
        && cues.peek().step().compareTo(Step.HANDED_OVER) <= 0) {
      cluster.trapHandover(source);
    }
  }

  private boolean isNextAt(Step step) {
    return !cues.isEmpty() && cues.peek().step() == step;
  }

  @CanIgnoreReturnValue
  private synchronized boolean strikeNext() {
    Cue cue = cues.poll();
    if (cue == null) {
      return false;
    }
    log.info("Striking with {}", cue.mishap());
    // The thread may be serving a call that the mishap ends.
    Context.ROOT.run(
        () -> {
          try {
            switch (cue.mishap()) {
              case Fault fault -> fault.strike(cluster, source, destination);
              case Intervention intervention -> intervene(intervention);
            }
          } catch (IOException | RuntimeException | AssertionError e) {
            errors.add(e);
          }
        });
    return true;
  }

  private void intervene(Intervention intervention) throws IOException {
    switch (intervention) {
      case CANCEL -> {
        if (cluster.hasControlPlane() && client.cancel(migration)) {
          var _ = Uninterruptibles.awaitUninterruptibly(aborted, HEAD_START_OF_CANCEL);
        }
      }
      case RESTART_SOURCE_AGENT -> restartAgent(source);
      case RESTART_DESTINATION_AGENT -> restartAgent(destination);
      case RESTART_CONTROL_PLANE -> {
        cluster.killControlPlane();
        cluster.startControlPlane();
      }
      case MEND_LINKS -> cluster.mendLinks();
    }
  }

  private void restartAgent(String host) throws IOException {
    cluster.killAgent(host);
    cluster.startAgent(host);
  }

  /** A migration that cannot go on must say so. */
  private synchronized boolean isAtRest() {
    if (!cluster.areHostsIdle()) {
      return false;
    }
    if (!cluster.hasControlPlane()) {
      return true;
    }
    Operation now = client.now(migration);
    return now.getState() != Operation.State.RUNNING
        || now.getMessage().startsWith("waiting")
        || now.getMessage().startsWith("cancelling");
  }
}
