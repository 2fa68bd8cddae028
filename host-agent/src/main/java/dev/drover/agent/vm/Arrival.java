package dev.drover.agent.vm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.blobs.Claim;
import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.Custody.Stage;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.Prepare;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.Shapes;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MachineShape;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The destination's custody of a VM during a migration.
 *
 * <pre>
 *   ──▶ EXPECTED ──▶ PREPARED ──▶ an ordinary VM    on the word that the source has handed over
 *          │            │
 *          ▼            ▼
 *        gone, at      gone, only on the word that the source has kept it
 *        any failure
 * </pre>
 */
public final class Arrival {
  /** How long a host keeps the files of a VM whose source never calls. */
  private static final Duration PATIENCE = Duration.ofMinutes(30);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final Alignment alignment;
  private final VmEnvironment environment;
  private final WorkQueue.Task provision;
  private final WorkQueue.Task erase;
  private final CompletableFuture<Boolean> dropped = new CompletableFuture<>();
  private @Nullable Consumer<DroverException> stopReceiving;
  private boolean cold;

  Arrival(
      Ledger ledger,
      WorkQueue queue,
      Guest guest,
      Alignment alignment,
      VmEnvironment environment,
      WorkQueue.Task provision,
      WorkQueue.Task erase) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.alignment = alignment;
    this.environment = environment;
    this.provision = provision;
    this.erase = erase;
    guest.onSurprise(
        _ ->
            interrupt(
                new DroverException(ErrorReason.VMM_FAILED, ledger.record().getStateReason())));
  }

  /**
   * Gets the image and makes the disks from it, so that only the guest's changes need to travel.
   *
   * @param bandwidthBytes the most to fetch each second; no limit if zero
   */
  public void makeReady(long bandwidthBytes) {
    FetchBlobsRequest wanted =
        FetchBlobsRequest.newBuilder()
            .addAllImageFiles(ledger.record().getAssignment().getFilesList())
            .setBandwidthBytes(bandwidthBytes)
            .build();
    try (Claim image = environment.fetcher().claim(wanted, _ -> {})) {
      var _ = dropped.thenRun(() -> image.fetched().cancel(false));
      image.fetched().join();
      queue.run(
          () -> {
            if (ledger.stage() == Stage.EXPECTED && !ledger.record().getProvisioned()) {
              provision.run();
              var _ = queue.postAfter(environment.timeouts().scale().apply(PATIENCE), this::expire);
            }
          });
    } catch (CancellationException _) {
      throw calledOff();
    } catch (CompletionException | DroverException e) {
      abandon();
      throw DroverException.from(e);
    }
  }

  /**
   * Starts the VMM that is to receive the guest, if this is the transfer that was ordered.
   *
   * @param shape what the source's VMM was started with; absent if it has none, and none is started
   * @param stop is told, and must not block, if the migration has to end
   */
  public MovingGuest begin(
      long epoch, String sourceId, Optional<MachineShape> shape, Consumer<DroverException> stop) {
    return queue.call(
        () -> {
          Custody custody = ledger.record().getCustody();
          boolean ordered =
              custody.getStage() == Stage.EXPECTED
                  && custody.getEpoch() == epoch
                  && custody.getPeerId().equals(sourceId);
          if (!ordered || !ledger.record().getProvisioned() || stopReceiving != null) {
            throw new DroverException(
                ErrorReason.NOT_PERMITTED, "the control plane has not ordered this transfer");
          }
          cold = shape.isEmpty();
          if (shape.isEmpty()) {
            MovingGuest moving = guest.moving();
            stopReceiving = stop;
            return moving;
          }
          Machine machine = guest.machine().startedAs(shape.get());
          if (!Shapes.isPossible(machine)) {
            throw new DroverException(
                ErrorReason.INVALID_REQUEST,
                "the shape of the source's machine does not fit the VM");
          }
          stopReceiving = stop;
          guest.consoles().all().forEach(ConsoleHub::holdInput);
          try {
            guest.launch(machine, Origin.MIGRATION);
            return guest.moving();
          } catch (IOException | DroverException e) {
            DroverException failure =
                guest.hasVmm() ? guest.process().explain(e) : DroverException.from(e);
            erase.run();
            throw failure;
          }
        });
  }

  /** Records that the copy is whole. From here on, only the source's word ends it. */
  public void prepare(Prepare prepare) {
    queue.run(
        () -> {
          if (cold) {
            guest.consoles().announce(ConsoleNotice.Kind.STOPPED, "the VM is not running");
          } else {
            guest.consoles().connect(guest.process().vmm());
          }
          prepare
              .getConsolesList()
              .forEach(console -> guest.consoles().hub(console.getDevice()).restore(console));
          ledger.commit(
              record ->
                  record
                      .setRuntime(prepare.getRuntime())
                      .setOwed(prepare.getOwed())
                      .setState(stateAfter(prepare))
                      .setStateReason(prepare.getRest().getReason())
                      .setQuickRestarts(prepare.getRest().getQuickRestarts())
                      .getCustodyBuilder()
                      .setStage(Stage.PREPARED));
        });
  }

  /** Drops a copy that is not yet whole. */
  public void abandon() {
    dropIf(() -> ledger.stage() == Stage.EXPECTED);
  }

  /** Drops the copy of a migration to this epoch or an earlier one, which its source has kept. */
  public void discard(long epoch) {
    dropIf(() -> isArriving() && ledger.record().getCustody().getEpoch() <= epoch);
  }

  /**
   * Acts on the word that the source has handed over, and returns the VM's state here; or nothing,
   * if the copy here belongs to another epoch.
   */
  @CanIgnoreReturnValue
  public Optional<VmReport> takeOver(long epoch) {
    return queue.call(
        () -> {
          if (ledger.record().getAssignment().getEpoch() != epoch) {
            return Optional.empty();
          }
          takeOverIfPrepared();
          return ledger.report();
        });
  }

  /** Does the work of {@link #takeOver} on the queue. */
  void takeOverIfPrepared() throws IOException, InterruptedException {
    if (ledger.stage() != Stage.PREPARED) {
      return;
    }
    try {
      if (guest.hasVmm()) {
        guest.applyRecordedState();
      }
      guest.peripherals().announce();
      ledger.note(VmRecord.Builder::clearCustody);
    } catch (IOException | DroverException _) {
      // The VM is this host's even so, and must be reported as what it is.
      ledger.note(VmRecord.Builder::clearCustody);
      alignment.realign();
      guest.peripherals().announce();
    }
  }

  private Vm.State stateAfter(Prepare prepare) {
    if (cold) {
      return prepare.getRest().getCrashed() ? Vm.State.CRASHED : Vm.State.STOPPED;
    }
    return prepare.getPaused() ? Vm.State.PAUSED : Vm.State.RUNNING;
  }

  private boolean isArriving() {
    return ledger.stage() == Stage.EXPECTED || ledger.stage() == Stage.PREPARED;
  }

  private void expire() throws IOException, InterruptedException {
    if (ledger.stage() == Stage.EXPECTED && stopReceiving == null) {
      erase.run();
    }
  }

  private void dropIf(BooleanSupplier condition) {
    try {
      queue.run(
          () -> {
            if (condition.getAsBoolean()) {
              dropped.complete(true);
              interrupt(calledOff());
              erase.run();
            }
          });
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.RESOURCE_NOT_FOUND) {
        throw e;
      }
    }
  }

  private static DroverException calledOff() {
    return new DroverException(ErrorReason.MIGRATION_ROLLED_BACK, "the migration was called off");
  }

  private void interrupt(DroverException why) {
    if (stopReceiving != null && isArriving()) {
      stopReceiving.accept(why);
    }
  }
}
