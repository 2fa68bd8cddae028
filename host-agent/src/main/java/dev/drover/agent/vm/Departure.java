package dev.drover.agent.vm;

import static java.util.Objects.requireNonNullElse;

import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.Custody.Stage;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.Prepare;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The source's custody of a VM during a migration. Its record alone decides the outcome.
 *
 * <pre>
 *                 ┌──▶ KEPT           any failure, an abort, or a restart of the agent
 *   ──▶ SENDING ──┤
 *                 └──▶ HANDED_OVER ──▶ a tombstone, once the control plane has concluded
 * </pre>
 *
 * <p>Each method takes its turn on the VM's queue, so an abort and the handover cannot both win.
 */
public final class Departure {
  private static final Duration BETWEEN_VMM_CHECKS = Duration.ofMillis(200);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final Alignment alignment;
  private final RecordFile tombstone;
  private final WorkQueue.Task erase;
  private final WorkQueue.Task reconcile;
  private Consumer<DroverException> stopSending = _ -> {};
  private @Nullable DroverException objection;
  private boolean cold;

  Departure(
      Ledger ledger,
      WorkQueue queue,
      Guest guest,
      Alignment alignment,
      RecordFile tombstone,
      WorkQueue.Task erase,
      WorkQueue.Task reconcile) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.alignment = alignment;
    this.tombstone = tombstone;
    this.erase = erase;
    this.reconcile = reconcile;
    guest.onSurprise(
        what -> object(new DroverException(ErrorReason.WRONG_STATE, what + " on the source")));
  }

  /** Returns the outcome of the migration to {@code epoch}, if it has one. */
  public Optional<MigrationOutcome> outcome(long epoch) {
    return outcomeIn(ledger.record(), epoch);
  }

  /**
   * Takes the VM out of its lifecycle, until {@link #handOver} or {@link #keep}.
   *
   * @param cold whether the VM must have no VMM, or else must have one
   * @param stop is told, and must not block, if the migration has to end
   */
  public MovingGuest begin(
      long epoch, String destinationId, boolean cold, Consumer<DroverException> stop) {
    return queue.call(
        () -> {
          if (!isUndecided(epoch)) {
            throw new DroverException(ErrorReason.STALE_EPOCH, "this migration has been overtaken");
          }
          Optional<String> unfit = Lifecycle.objectionToMoving(ledger.record(), cold);
          if (unfit.isPresent()) {
            throw new DroverException(ErrorReason.WRONG_STATE, unfit.get());
          }
          Devices.requireMovable(ledger.spec(), ledger.name());
          boolean paused = ledger.state() == Vm.State.PAUSED;
          MovingGuest moving = guest.moving();
          ledger.commit(
              record ->
                  record.setCustody(
                      Custody.newBuilder()
                          .setStage(Stage.SENDING)
                          .setEpoch(epoch)
                          .setPeerId(destinationId)
                          .setPaused(paused)));
          stopSending = stop;
          objection = null;
          this.cold = cold;
          watchVmm(epoch);
          // Calls off a restart that is waiting.
          reconcile.run();
          return moving;
        });
  }

  /** Keeps new commands from the guest agent, and waits for the answer to the one in hand. */
  public void holdCommands(long epoch) throws InterruptedException {
    queue.run(
        () -> {
          if (isAt(Stage.SENDING, epoch)) {
            guest.contact().holdForSwitchover();
          }
        });
    guest.contact().agent().awaitSilence();
  }

  /** Keeps new input from the VMM, which is about to pause. */
  public void holdInput(long epoch) {
    queue.run(
        () -> {
          if (isAt(Stage.SENDING, epoch) && guest.hasVmm()) {
            guest.holdInput();
          }
        });
  }

  /** Returns what the destination must know besides disks, memory and console history. */
  public Prepare seal() {
    return queue.call(
        () -> {
          // No rollback would unseal the consoles of a guest that has died.
          if (objection != null) {
            throw objection;
          }
          VmRecord record = ledger.record();
          Prepare.Builder prepare =
              Prepare.newBuilder()
                  .setPaused(record.getCustody().getPaused())
                  .setRuntime(record.getRuntime())
                  .setOwed(record.getOwed());
          if (cold) {
            // Its consoles drop their input, and so have none to carry over.
            prepare
                .getRestBuilder()
                .setCrashed(record.getState() == Vm.State.CRASHED)
                .setReason(record.getStateReason())
                .setQuickRestarts(record.getQuickRestarts());
          } else {
            guest.consoles().all().forEach(hub -> prepare.addConsoles(hub.seal()));
          }
          return prepare.build();
        });
  }

  /** Gives the VM up for good. If this throws, {@link #keep} says whether that happened. */
  public void handOver() {
    queue.run(
        () -> {
          guest.endIfDoomed();
          if (objection != null) {
            throw objection;
          }
          if (cold) {
            ledger.commit(record -> record.getCustodyBuilder().setStage(Stage.HANDED_OVER));
            announceMove();
            return;
          }
          // Paused is not enough: a VMM resumes by itself when its relay closes, as it does if this
          // agent dies. Frozen, it cannot run again until an agent has read the record.
          DetachedProcess vmm = guest.process().process();
          vmm.signal(DetachedProcess.Signal.STOP);
          ledger.commit(record -> record.getCustodyBuilder().setStage(Stage.HANDED_OVER));
          // Freeing its memory takes a while, for which the guest need not stay paused. This is
          // queued before the signal, or the exit could come first and be taken for a crash.
          queue.post(guest::kill);
          vmm.signal(DetachedProcess.Signal.KILL);
          announceMove();
        });
  }

  /** Rolls back, unless the outcome is already decided, and returns the outcome. */
  public MigrationOutcome keep(long epoch, DroverException why) {
    return queue.call(
        () -> {
          if (isAt(Stage.SENDING, epoch)) {
            guest.endIfDoomed();
            // What the guest did may have broken the stream before it was told as the cause.
            recordKept(epoch, requireNonNullElse(objection, why));
            if (guest.hasVmm()) {
              alignment.realign();
            }
            queue.post(reconcile);
          } else if (isUndecided(epoch)) {
            recordKept(epoch, why);
          }
          return outcome(epoch).orElseThrow(() -> why);
        });
  }

  /** Makes sure that the VM is not handed over in this epoch, unless it has been. */
  public void abort(long epoch, DroverException why) {
    queue.run(
        () -> {
          if (isAt(Stage.SENDING, epoch)) {
            object(why);
          } else if (isUndecided(epoch)) {
            recordKept(epoch, why);
          }
        });
  }

  /** Drops a VM that was handed over in this epoch or before, and keeps only its tombstone. */
  public void release(long epoch) {
    queue.run(
        () -> {
          if (ledger.stage() == Stage.HANDED_OVER
              && ledger.record().getCustody().getEpoch() <= epoch) {
            tombstone.write(ledger.record());
            erase.run();
          }
        });
  }

  /** Settles a migration that an earlier agent was sending. Runs on the queue. */
  void recover() throws IOException, InterruptedException {
    if (ledger.stage() == Stage.HANDED_OVER) {
      guest.kill();
      announceMove();
    } else {
      recordKept(
          ledger.record().getCustody().getEpoch(),
          new DroverException(ErrorReason.MIGRATION_ROLLED_BACK, "the source's agent restarted"));
      alignment.adopt();
    }
  }

  static Optional<MigrationOutcome> outcomeIn(VmRecord record, long epoch) {
    Custody custody = record.getCustody();
    return switch (custody.getEpoch() == epoch ? custody.getStage() : Stage.STAGE_UNSPECIFIED) {
      case HANDED_OVER -> Optional.of(MigrationOutcome.newBuilder().setHandedOver(true).build());
      case KEPT -> Optional.of(MigrationOutcome.newBuilder().setError(custody.getError()).build());
      default -> Optional.empty();
    };
  }

  private void recordKept(long epoch, DroverException why) throws IOException {
    DroverException error =
        why.reason() == ErrorReason.OPERATION_CANCELLED
            ? why
            : new DroverException(ErrorReason.MIGRATION_ROLLED_BACK, why.getMessage());
    Consumer<VmRecord.Builder> kept =
        record ->
            record.setCustody(
                Custody.newBuilder()
                    .setStage(Stage.KEPT)
                    .setEpoch(epoch)
                    .setError(error.toStatus()));
    try {
      ledger.commit(kept);
    } catch (IOException e) {
      // On a full disk, a stored SENDING is as good: every later agent reads it as kept. But a
      // handover that failed half-way may have reached the disk, and then nothing may resume.
      if (!ledger.isCustodyStored()) {
        throw e;
      }
      ledger.note(kept);
    }
  }

  /** A VMM gives no notice of a guest that powers off while it is being sent. */
  private void watchVmm(long epoch) {
    var _ =
        queue.postAfter(
            BETWEEN_VMM_CHECKS,
            () -> {
              if (isAt(Stage.SENDING, epoch) && guest.hasVmm()) {
                watchVmm(epoch);
                guest.endIfDoomed();
              }
            });
  }

  private void object(DroverException why) {
    if (ledger.stage() == Stage.SENDING && objection == null) {
      objection = why;
      stopSending.accept(why);
    }
  }

  private boolean isAt(Stage stage, long epoch) {
    return ledger.stage() == stage && ledger.record().getCustody().getEpoch() == epoch;
  }

  /** Returns whether the VM is this host's, and no migration has used this epoch or a later one. */
  private boolean isUndecided(long epoch) {
    VmRecord record = ledger.record();
    return (ledger.stage() == Stage.STAGE_UNSPECIFIED || ledger.stage() == Stage.KEPT)
        && epoch > record.getAssignment().getEpoch()
        && epoch > record.getCustody().getEpoch();
  }

  private void announceMove() {
    guest
        .consoles()
        .announce(
            ConsoleNotice.newBuilder()
                .setKind(ConsoleNotice.Kind.MIGRATED)
                .setMessage("the VM moved to another host")
                .setHostId(ledger.record().getCustody().getPeerId())
                .build());
  }
}
