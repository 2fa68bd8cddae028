package dev.drover.agent.vm;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Change;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries out CHANGE orders on the VM's queue, which stays free while the guest is waited for.
 *
 * <pre>
 *   something more     the VMM has it ──▶ recorded ──▶ the guest agent puts it to use
 *   less memory        asked ──▶ given up ──▶ recorded;  not in time: asked for no longer
 *   a device or CPUs   recorded as leaving ──▶ asked ──▶ given up, however late ──▶ recorded
 * </pre>
 *
 * <p>Each part is recorded by itself, so the spec is what the guest has however an order ends.
 */
final class Changer {
  private static final Logger log = LoggerFactory.getLogger(Changer.class);
  private static final Duration DEFAULT_PATIENCE = Duration.ofSeconds(30);
  private static final Duration BETWEEN_LOOKS = Duration.ofMillis(50);
  private static final Duration BETWEEN_LATE_LOOKS = Duration.ofSeconds(1);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Peripherals peripherals;
  private final TimeScale scale;
  private final WorkQueue.Task reconcile;
  private final Recalls recalls;
  private final Resizer resizer;
  private final Plugger plugger;

  private long generation;
  private GuestWait wait = new GuestWait(Duration.ZERO);
  private Future<?> nextLook = CompletableFuture.completedFuture(true);

  Changer(
      Ledger ledger,
      WorkQueue queue,
      Guest guest,
      Aftercare aftercare,
      VmEnvironment environment,
      WorkQueue.Task reconcile) {
    this.ledger = ledger;
    this.queue = queue;
    this.reconcile = reconcile;
    peripherals = guest.peripherals();
    scale = environment.timeouts().scale();
    var revisions = new Revisions(ledger, guest, environment);
    recalls = new Recalls(ledger, guest, revisions);
    resizer = new Resizer(ledger, guest, revisions, recalls, aftercare);
    plugger = new Plugger(ledger, guest, revisions, recalls, aftercare);
  }

  /** Goes on with the order, and returns false while the guest has yet to let go of something. */
  boolean advance() throws IOException, InterruptedException {
    Assignment assignment = ledger.record().getAssignment();
    if (generation != assignment.getGeneration()) {
      generation = assignment.getGeneration();
      wait = new GuestWait(ledger.orderedTimeout().orElse(scale.apply(DEFAULT_PATIENCE)));
    }
    try {
      boolean done = carryOut(assignment.getOrder().getChange());
      if (done) {
        ledger.note(Transitions::orderFinished);
        watchLeaving();
      } else {
        lookAgain(BETWEEN_LOOKS, reconcile);
      }
      return done;
    } catch (IOException | RuntimeException e) {
      recover();
      throw e;
    }
  }

  /**
   * Makes up for a change whose end was not seen, since the agent died or the VMM did not answer.
   */
  void recover() {
    if (ledger.record().getProvisioned() && !ledger.record().hasRestoring()) {
      resizer.noteGrownDisks();
    }
    watchLeaving();
  }

  /** Takes from a VM that has no VMM what was leaving. */
  void dropLeaving() throws IOException, InterruptedException {
    recalls.collect();
  }

  private boolean carryOut(Change change) throws IOException, InterruptedException {
    peripherals.requireCapabilities(Capabilities.neededBy(Changes.apply(ledger.spec(), change)));
    return switch (change.getKindCase()) {
      case RESIZE -> resizer.resize(change.getResize(), wait);
      case DETACH -> plugger.detach(change.getDetach(), wait);
      case ATTACH -> {
        plugger.attach(change.getAttach());
        yield true;
      }
      case KIND_NOT_SET ->
          throw new DroverException(
              ErrorReason.UNSUPPORTED, "this agent does not know the change; upgrade it");
    };
  }

  /** Keeps looking whether the guest lets go, after no order waits for that any more. */
  private void watchLeaving() {
    if (ledger.spec().hasLeaving()) {
      lookAgain(
          BETWEEN_LATE_LOOKS,
          () -> {
            try {
              recalls.collect();
            } catch (IOException | DroverException e) {
              log.debug("Cannot tell whether the guest of {} has let go", ledger.name(), e);
            }
            watchLeaving();
            reconcile.run();
          });
    }
  }

  private void lookAgain(Duration delay, WorkQueue.Task look) {
    nextLook.cancel(false);
    nextLook = queue.postAfter(scale.apply(delay), look);
  }
}
