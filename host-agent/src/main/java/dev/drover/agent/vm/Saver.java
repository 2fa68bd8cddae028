package dev.drover.agent.vm;

import com.google.protobuf.util.Timestamps;
import dev.drover.agent.snapshots.CapturedFiles;
import dev.drover.agent.snapshots.Platform;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;

/**
 * Saves a VM as a snapshot's files. The record never says that the guest is paused for it, so an
 * agent that takes over in the middle resumes the guest as it would after a migration.
 */
public final class Saver {
  private static final Duration BETWEEN_TRIES = Duration.ofMillis(250);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final Alignment alignment;
  private final VmEnvironment environment;

  Saver(
      Ledger ledger, WorkQueue queue, Guest guest, Alignment alignment, VmEnvironment environment) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.alignment = alignment;
    this.environment = environment;
  }

  /** Captures the VM, and stores its files as blobs. Only the capture holds up the VM's queue. */
  public SnapshotContent save(long epoch) throws IOException, InterruptedException {
    try (var files = new CapturedFiles(environment.snapshots())) {
      long deadline = System.nanoTime() + environment.timeouts().call().toNanos();
      while (true) {
        Optional<SnapshotContent.Builder> content = queue.call(() -> capture(epoch, files));
        if (content.isPresent()) {
          return content.get().addAllFiles(files.store()).build();
        }
        if (System.nanoTime() - deadline > 0) {
          throw new DroverException(
              ErrorReason.WRONG_STATE,
              "the VM's memory is still being loaded on demand; save it a little later");
        }
        Thread.sleep(BETWEEN_TRIES);
      }
    }
  }

  /** Returns nothing while the VMM does not have all of the guest's memory. */
  private Optional<SnapshotContent.Builder> capture(long epoch, CapturedFiles files)
      throws IOException, InterruptedException {
    VmRecord record = ledger.record();
    requireSavable(record, epoch);
    Devices.requirePortable(ledger.spec(), "save", ledger.name());
    if (!Lifecycle.isUp(record.getState())) {
      files.addDisks(guest.machine());
      return Optional.of(capturedNow());
    }
    boolean running = record.getState() == State.RUNNING;
    try {
      files.requireRoomForMemory(guest.machine());
      guest.contact().holdForSave();
      if (running) {
        guest.holdInput();
        guest.process().vmm().pause();
      }
      Optional<SnapshotContent.Builder> content = capturePaused(files);
      if (running) {
        guest.applyRecordedState();
      }
      return content;
    } catch (IOException | InterruptedException | RuntimeException e) {
      alignment.realign();
      throw e;
    } finally {
      guest.contact().releaseAfterSave();
    }
  }

  private Optional<SnapshotContent.Builder> capturePaused(CapturedFiles files)
      throws IOException, InterruptedException {
    Machine machine = guest.machine();
    Platform platform = environment.snapshots().platform();
    SnapshotContent.Builder content =
        capturedNow().setMemory(platform.describe(ledger.record().getDriver(), machine.shape()));
    if (!guest.process().vmm().save(files.directory())) {
      return Optional.empty();
    }
    files.addDisks(machine);
    return Optional.of(content);
  }

  private SnapshotContent.Builder capturedNow() {
    return SnapshotContent.newBuilder()
        .setCaptureTime(Timestamps.fromMillis(environment.clock().millis()));
  }

  private static void requireSavable(VmRecord record, long epoch) {
    if (record.getAssignment().getEpoch() != epoch) {
      throw new DroverException(ErrorReason.STALE_EPOCH, "the VM has moved; save it again");
    }
    if (Lifecycle.isMigrating(record) || record.hasRestoring()) {
      throw new DroverException(
          ErrorReason.WRONG_STATE, "the VM is being moved or restored; save it afterwards");
    }
    if (!record.getProvisioned()
        || !Set.of(State.RUNNING, State.PAUSED, State.STOPPED, State.CRASHED)
            .contains(record.getState())) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "the VM is " + record.getState() + "; save it when it is running, paused or stopped");
    }
  }
}
