package dev.drover.agent.vm;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.snapshots.Preparation;
import dev.drover.agent.snapshots.RestorePlan;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.TransferProgress;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The steps of a restore, each taken on the VM's queue when {@link Lifecycle} says so.
 *
 * <pre>
 *   preparing ──▶ swapped ──▶ running ──▶ finished    the guest is put right,
 *       │            │           │                    and the old disks are dropped
 *       ▼            ▼           ▼
 *    untouched    undone: the VM is stopped, with its old disks and its old spec
 * </pre>
 *
 * <p>Preparing leaves no trace in the record. What a crash has undone is tried again, since its
 * order is still open.
 */
final class Restorer {
  private static final String NOTICE = "the VM was restored from a snapshot";

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final MachineFiles files;
  private final VmEnvironment environment;
  private final Aftercare aftercare;
  private final WorkQueue.Task reconcile;
  private @Nullable Preparation preparation;

  Restorer(
      Ledger ledger,
      WorkQueue queue,
      Guest guest,
      Aftercare aftercare,
      VmEnvironment environment,
      WorkQueue.Task reconcile) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.environment = environment;
    this.reconcile = reconcile;
    files = new MachineFiles(guest.machine().directory());
    this.aftercare = aftercare;
  }

  /** Removes the old disks of a restore that an earlier agent had all but finished. */
  void recover() throws IOException {
    if (!ledger.record().hasRestoring()) {
      files.dropKept();
    }
  }

  /** Runs the guest from the order's snapshot, or returns false while that is being prepared. */
  boolean restoreOncePrepared() throws IOException, InterruptedException {
    Preparation current = preparationForOrder();
    if (!current.isDone()) {
      return false;
    }
    try {
      restore(current.plan(), current.files());
      return true;
    } finally {
      stopPreparing();
    }
  }

  void stopPreparing() {
    if (preparation != null) {
      preparation.close();
      preparation = null;
      ledger.observeTransfer(Optional.empty());
    }
  }

  /** Does what could wait until the guest runs, and ends the order. */
  void finish() throws InterruptedException {
    Consumer<VmRecord.Builder> finished =
        aftercare.give(Transitions.planOf(ledger.record())).andThen(Transitions::restored);
    try {
      ledger.commit(finished);
      queue.post(files::dropKept);
    } catch (IOException _) {
      // The stored record may still call for the old disks, so they stay until the next agent
      // starts.
      ledger.note(finished);
    }
  }

  /** Leaves the VM stopped, and otherwise as it was before its files were swapped. */
  void undo(String why) throws IOException {
    guest.kill();
    ledger.note(record -> record.getRestoringBuilder().clearRunning());
    files.putBack();
    ledger.commit(VmRecord.Builder::clearRestoring);
    files.dropKept();
    guest.describeConsoles();
    if (ledger.record().getProvisioned()) {
      guest.recordDown(State.STOPPED, Exit.VMM_DIED, why + "; the VM has its earlier disks");
    } else {
      guest.recordDown(State.CREATING, Exit.EXIT_UNSPECIFIED, why);
    }
  }

  private Preparation preparationForOrder() throws IOException {
    VmRecord record = ledger.record();
    Assignment assignment = record.getAssignment();
    long generation = assignment.getGeneration();
    if (preparation != null && isPreparing(generation)) {
      return preparation;
    }
    stopPreparing();
    var started =
        new Preparation(
            environment.snapshots(),
            new RestorePlan(assignment, assignment.getOrder().getRestoration()),
            new Preparation.Target(record.getDriver(), guest.driver(), record.getProvisioned()),
            progress -> queue.post(() -> observe(generation, progress)));
    preparation = started;
    started.whenDone(() -> queue.post(reconcile));
    return started;
  }

  private void observe(long generation, TransferProgress progress) {
    if (isPreparing(generation)) {
      ledger.observeTransfer(Optional.of(progress));
    }
  }

  private boolean isPreparing(long generation) {
    return preparation != null && preparation.plan().assignment().getGeneration() == generation;
  }

  private void restore(RestorePlan plan, Path prepared) throws IOException {
    Consumer<VmRecord.Builder> swapping = record -> Transitions.swapping(record, plan);
    if (ledger.record().getProvisioned()) {
      try {
        files.keep();
        ledger.commit(swapping);
      } catch (IOException e) {
        files.dropKept();
        throw e;
      }
    } else {
      // A clone has nothing to lose, so the write that records its VMM is early enough.
      ledger.defer(swapping);
    }
    try {
      guest.consoles().all().forEach(ConsoleHub::holdInput);
      guest.kill();
      files.replaceWith(prepared);
      guest.describeConsoles();
      run(plan);
    } catch (IOException | RuntimeException e) {
      undo(DroverException.from(e).getMessage());
      throw e;
    }
  }

  private void run(RestorePlan plan) throws IOException {
    Consumer<VmRecord.Builder> running = record -> record.getRestoringBuilder().setRunning(true);
    CompletableFuture<Void> synced = files.syncInBackground();
    if (plan.resumes()) {
      Machine start = guest.machineOf(plan.start()).startedAs(plan.shape());
      guest.bringUp(
          start,
          Origin.SNAPSHOT,
          vmm -> {
            vmm.restore(plan.restoration().getOnDemand());
            guest.consoles().connect(vmm);
            guest.consoles().announce(ConsoleNotice.Kind.RESTORED, NOTICE);
            synced.join();
            vmm.resume();
            vmm.hotplug().resize(start, guest.machine());
            guest.peripherals().announce();
          },
          running);
    } else {
      synced.join();
      guest.boot(ConsoleNotice.Kind.RESTORED, NOTICE, running);
    }
  }
}
