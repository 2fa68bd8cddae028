package dev.drover.agent.migration;

import com.google.protobuf.util.Durations;
import dev.drover.agent.vm.Departure;
import dev.drover.agent.vm.Footprint;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.MovingGuest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationLimits;
import dev.drover.v1.MigrationProgress;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;

/** Leads up to the pause of a guest that has a VMM, and keeps that within its budget. */
final class Pause implements Switchover {
  /** The migration's parts that the pause works with. */
  record Parts(
      ManagedVm vm,
      long epoch,
      DiskMirror disks,
      ProgressFeed feed,
      Alarms alarms,
      Tripwire tripwire) {}

  private final Parts parts;
  private final MovingGuest guest;
  private final PauseBudget budget;
  private final MemoryPasses passes;
  private final long diskBytes;
  private final Duration scan;
  private final AtomicBoolean limited = new AtomicBoolean();
  private volatile Duration lastDiskPass = Duration.ZERO;
  private volatile Optional<Duration> expected = Optional.empty();
  private volatile String warning = "";
  private volatile long startNanos;

  Pause(Parts parts, MovingGuest guest, MigrationLimits limits, TimeScale scale)
      throws IOException {
    this.parts = parts;
    this.guest = guest;
    Footprint footprint = parts.vm().footprint();
    // A guest that is paused already loses nothing by it.
    budget =
        PauseBudget.of(
            guest.running() ? limits : MigrationLimits.getDefaultInstance(),
            footprint.memoryCopy(),
            scale);
    passes = new MemoryPasses(scale);
    diskBytes = guest.machine().ownDisks().stream().mapToLong(Machine.Disk::sizeBytes).sum();
    scan = guest.running() ? DiskSurvey.of(guest.machine()).expectedScan() : Duration.ZERO;
  }

  /** Ends the migration if the passes over the disks so far promise too long a pause. */
  void requireAffordable() {
    if (guest.running()) {
      Duration pass = parts.disks().expectedLastPass();
      MigrationCheck verdict = budget.judge(pass, scan, parts.disks().backlog());
      lastDiskPass = pass;
      expected = Optional.of(budget.expected(pass));
      switch (verdict.getResult()) {
        case FAILED -> throw new DroverException(ErrorReason.LIMIT_EXCEEDED, verdict.getDetail());
        case WARNING -> warning = warning.isEmpty() ? verdict.getDetail() : warning;
        default -> {}
      }
    }
  }

  /** Ends the migration if the pause is over its limit, even if that alarm is late. */
  void requireWithinLimit() {
    if (elapsed().compareTo(budget.limit(diskBytes)) > 0) {
      throw new DroverException(ErrorReason.LIMIT_EXCEEDED, budget.explainOverrun(diskBytes));
    }
  }

  /** Returns how long the migration has kept the guest from running. */
  Duration length() {
    return guest.running() ? elapsed() : Duration.ZERO;
  }

  void describe(MigrationProgress.Builder progress) {
    progress.setMemoryPass(passes.count()).setWarning(warning);
    expected.ifPresent(time -> progress.setExpectedPause(Durations.fromNanos(time.toNanos())));
  }

  @Override
  public Optional<Duration> lastMemoryPass() {
    return Optional.of(budget.memoryShare(lastDiskPass));
  }

  @Override
  public void passBegins() {
    passes
        .begin(System.nanoTime())
        .filter(_ -> !limited.get())
        .ifPresent(pass -> parts.alarms().raise(budget.explainMemory(pass, lastDiskPass)));
  }

  @Override
  public void beforePause() throws InterruptedException {
    requireAffordable();
    Departure departure = parts.vm().departure();
    parts.tripwire().await(() -> departure.holdCommands(parts.epoch()));
    departure.holdInput(parts.epoch());
  }

  @Override
  public void pausing(long atNanos) {
    if (guest.running()) {
      limitFrom(atNanos);
    }
  }

  @Override
  public void whilePaused(long pausedAtNanos) throws IOException {
    startNanos = guest.running() ? pausedAtNanos : System.nanoTime();
    limitFrom(startNanos);
    parts.feed().enter(MigrationProgress.Phase.SWITCHING);
    parts.disks().finish();
    guest.flushSharedDisks();
  }

  private void limitFrom(long nanos) {
    if (!limited.getAndSet(true)) {
      parts
          .alarms()
          .raiseAfter(
              budget.limit(diskBytes).minusNanos(System.nanoTime() - nanos),
              budget.explainOverrun(diskBytes));
    }
  }

  private Duration elapsed() {
    return Duration.ofNanos(System.nanoTime() - startNanos);
  }
}
