package dev.drover.agent.vm;

import dev.drover.agent.blobs.Claim;
import dev.drover.agent.guestagent.GuestAgent;
import dev.drover.agent.network.Port;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.provisioning.Provisioner;
import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vm.Lifecycle.Action;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Launch;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One VM on this host. It takes assignments, and does what {@link Lifecycle} says they need. */
public final class ManagedVm {
  private static final Logger log = LoggerFactory.getLogger(ManagedVm.class);

  private final VmDirectory directory;
  private final VmEnvironment environment;
  private final Runnable onGone;
  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final Alignment alignment;
  private final Departure departure;
  private final Arrival arrival;
  private final Saver saver;
  private final Restorer restorer;
  private final Changer changer;
  private final Diagnostics diagnostics;

  /**
   * Whether the control plane has said, since this agent started, that the VM is this host's. Until
   * then it may be running elsewhere, and nothing is started.
   */
  private boolean confirmed;

  private @Nullable Claim image;
  private @Nullable Future<?> restartTimer;

  ManagedVm(
      VmDirectory directory,
      VmRecord record,
      RecordFile tombstone,
      VmEnvironment environment,
      Runnable onGone)
      throws IOException {
    this.directory = directory;
    this.environment = environment;
    this.onGone = onGone;
    ledger =
        new Ledger(
            record,
            directory.record(),
            environment.run().consoleSocket(record.getAssignment().getVmId()),
            environment.reports());
    queue = new WorkQueue(ledger.name());
    guest = new Guest(directory, ledger, queue, environment);
    alignment = new Alignment(ledger, queue, guest, environment.timeouts().scale());
    departure =
        new Departure(ledger, queue, guest, alignment, tombstone, this::erase, this::reconcile);
    arrival =
        new Arrival(ledger, queue, guest, alignment, environment, this::provision, this::erase);
    saver = new Saver(ledger, queue, guest, alignment, environment);
    var aftercare = new Aftercare(ledger, guest, environment);
    restorer = new Restorer(ledger, queue, guest, aftercare, environment, this::reconcile);
    changer = new Changer(ledger, queue, guest, aftercare, environment, this::reconcile);
    diagnostics = new Diagnostics(ledger, queue, guest, environment.blobs());
    guest.onSurprise(_ -> queue.post(this::reconcile));
  }

  public String id() {
    return ledger.record().getAssignment().getVmId();
  }

  public String name() {
    return ledger.name();
  }

  public Consoles consoles() {
    return guest.consoles();
  }

  /** Returns the file to which the latest VMM printed. Each new VMM starts it afresh. */
  public Path vmmLog() {
    return guest.machine().resolve(Machine.VMM_LOG);
  }

  public GuestAgent guestAgent() {
    return guest.contact().agent();
  }

  public Launch describeLaunch() {
    return guest.describeLaunch();
  }

  public boolean isGone() {
    return queue.isClosed();
  }

  public Departure departure() {
    return departure;
  }

  public Footprint footprint() {
    return new Footprint(ledger.record(), guest.machine(), environment);
  }

  public Arrival arrival() {
    return arrival;
  }

  public Saver saver() {
    return saver;
  }

  public Diagnostics diagnostics() {
    return diagnostics;
  }

  /**
   * Returns the ports that the VM has on this host. Its VMM may have a NIC that an open order adds
   * before the record does.
   */
  List<Port> ports() {
    VmRecord record = record();
    if (ledger.stage() == Custody.Stage.HANDED_OVER
        || !(record.getProvisioned() || record.hasVmm())) {
      return List.of();
    }
    Assignment assignment = record.getAssignment();
    Device added = assignment.getOrder().getChange().getAttach();
    boolean plugging =
        record.hasVmm() && added.hasNet() && assignment.getGeneration() > record.getGeneration();
    Machine machine =
        plugging
            ? guest.machineOf(
                Transitions.blueprintOf(record).with(Changes.with(ledger.spec(), added)))
            : guest.machine();
    return machine.equipment().ports();
  }

  VmRecord record() {
    return ledger.record();
  }

  Optional<VmReport> report() {
    return ledger.report();
  }

  /** Goes on from the record, which may be new or an earlier agent's, and from the VMM it names. */
  void open() {
    queue.run(
        () -> {
          alignment.findVmm();
          guest.peripherals().recover(guest.machine());
          restorer.recover();
          switch (ledger.stage()) {
            case SENDING, HANDED_OVER -> departure.recover();
            case EXPECTED -> erase();
            default -> alignment.adopt();
          }
          if (!queue.isClosed()) {
            guest.contact().update();
            changer.recover();
          }
        });
  }

  void assign(Assignment assignment) {
    queue.post(
        () -> {
          Assignment current = ledger.record().getAssignment();
          if (assignment.getEpoch() != current.getEpoch()) {
            log.warn(
                "Ignoring epoch {} of {}, whose copy here has epoch {}",
                assignment.getEpoch(),
                name(),
                current.getEpoch());
            return;
          }
          arrival.takeOverIfPrepared();
          confirmed = true;
          ledger.note(record -> Transitions.assigned(record, assignment));
          if (ledger.state() == State.STOPPING
              && assignment.getGeneration() > current.getGeneration()
              && assignment.getOrder().hasTimeout()) {
            guest.endAfter(guest.orderedGrace());
          }
          reconcile();
        });
  }

  /** Stops the guest as the host's shutdown does, so that its restart policy brings it back. */
  void shutDown() {
    var down = new CompletableFuture<Boolean>();
    Runnable check =
        () -> {
          if (!guest.hasVmm()) {
            down.complete(true);
          }
        };
    queue.run(
        () -> {
          guest.onSurprise(_ -> check.run());
          // A prepared copy must not run, not even to power off.
          boolean graceful =
              ledger.stage() != Custody.Stage.PREPARED
                  && !record().getAssignment().getGuest().getIgnoresPowerButton();
          if (guest.hasVmm() && graceful) {
            guest.pressPowerButton(environment.stopGrace(), Exit.HOST_REBOOTED);
          } else if (guest.hasVmm()) {
            guest.stop(Exit.HOST_REBOOTED, "");
          }
          check.run();
        });
    down.join();
  }

  /** Stops watching and recording, after the task in hand. */
  void close() {
    try {
      queue.run(
          () -> {
            queue.close();
            releaseImage();
            restorer.stopPreparing();
            guest.close();
          });
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.RESOURCE_NOT_FOUND) {
        throw e;
      }
    }
  }

  private void reconcile() {
    boolean more = confirmed;
    while (more && !queue.isClosed()) {
      Lifecycle.Step step = Lifecycle.next(ledger.record());
      if (restartTimer != null && !(step instanceof Lifecycle.Restart)) {
        restartTimer.cancel(false);
        restartTimer = null;
      }
      if (step != Action.PROVISION) {
        releaseImage();
      }
      if (step != Action.RESTORE) {
        restorer.stopPreparing();
      }
      try {
        more = take(step);
      } catch (IOException | InterruptedException | RuntimeException e) {
        failOrder(step, DroverException.from(e));
        // Nothing else can come before these, so they are tried again only at the next order.
        more = !ledger.record().hasRestoring() && step != Action.DROP_LEAVING;
      }
    }
  }

  /** Takes one step, and returns whether another may follow at once. */
  private boolean take(Lifecycle.Step step) throws IOException, InterruptedException {
    switch (step) {
      case Lifecycle.Refuse(ErrorReason reason, String message) ->
          throw new DroverException(reason, message);
      case Lifecycle.Restart(Duration delay) -> {
        if (restartTimer == null) {
          restartTimer = queue.postAfter(delay, this::restart);
        }
        return false;
      }
      case Action.WAIT -> {
        return false;
      }
      case Action.PROVISION -> {
        return provisionOnceFetched();
      }
      case Action.RESTORE -> {
        return restorer.restoreOncePrepared();
      }
      case Action.CHANGE -> {
        return changer.advance();
      }
      case Action.DROP_LEAVING -> changer.dropLeaving();
      case Action.FINISH_RESTORE -> restorer.finish();
      case Action.UNDO_RESTORE -> restorer.undo("the restore was interrupted");
      case Action.BOOT -> guest.boot(Transitions::orderFinished);
      case Action.PRESS_POWER_BUTTON ->
          guest.pressPowerButton(guest.orderedGrace(), Exit.REQUESTED);
      case Action.END_VMM -> guest.stop(Exit.REQUESTED, "");
      case Action.PAUSE -> guest.pause();
      case Action.RESUME -> guest.resume();
      case Action.DELETE -> delete();
      case Action.FINISH_ORDER -> ledger.note(Transitions::orderFinished);
    }
    return true;
  }

  private void failOrder(Lifecycle.Step step, DroverException failure) {
    log.warn(
        "An order for {} failed: {}",
        name(),
        failure.getMessage(),
        failure.reason() == ErrorReason.INTERNAL_FAULT ? failure : null);
    if (step == Action.BOOT) {
      guest.recordDown(State.STOPPED, Exit.VMM_DIED, failure.getMessage());
    }
    ledger.note(
        record -> {
          Transitions.orderFinished(record);
          record.setOrderError(failure.toStatus());
          if (!record.getProvisioned() || step == Action.DELETE) {
            record.setState(State.FAILED).setStateReason(failure.getMessage());
          }
        });
  }

  private void restart() {
    restartTimer = null;
    ledger.note(Transitions::restarting);
    try {
      guest.boot(_ -> {});
    } catch (IOException | DroverException e) {
      guest.recordDown(State.CRASHED, Exit.VMM_DIED, DroverException.from(e).getMessage());
    }
    reconcile();
  }

  /** The queue stays free while the image is fetched, so that a delete need not wait for it. */
  private boolean provisionOnceFetched() throws IOException, InterruptedException {
    if (image == null) {
      image = environment.fetcher().claim(ledger.record().getAssignment().getFilesList());
      var _ = image.fetched().whenComplete((_, _) -> queue.post(this::reconcile));
    }
    if (!image.fetched().isDone()) {
      return false;
    }
    try {
      image.fetched().join();
      provision();
      return true;
    } finally {
      releaseImage();
    }
  }

  private void releaseImage() {
    if (image != null) {
      image.close();
      image = null;
    }
  }

  private void provision() throws IOException, InterruptedException {
    guest.peripherals().provide(guest.machine());
    var provisioner =
        new Provisioner(
            new Blueprint(record().getAssignment()),
            directory.path(),
            environment.blobs(),
            environment.timeouts().scale());
    if (ledger.stage() == Custody.Stage.EXPECTED) {
      provisioner.createForArrival();
    } else {
      provisioner.create();
    }
    ledger.commit(record -> record.setProvisioned(true).setState(State.STOPPED).clearStateReason());
  }

  private void delete() throws IOException, InterruptedException {
    ledger.note(record -> record.setState(State.DELETING).clearStateReason());
    guest.kill();
    consoles().announce(ConsoleNotice.Kind.DELETED, "the VM was deleted");
    erase();
    environment.reports().accept(VmRegistry.deletionOf(ledger.record().getAssignment()));
  }

  private void erase() throws IOException, InterruptedException {
    guest.kill();
    guest.peripherals().release();
    guest.close();
    directory.delete();
    queue.close();
    onGone.run();
  }
}
