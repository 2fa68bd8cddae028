package dev.drover.agent.migration;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.Prepare;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.MovingGuest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The source's work in one migration, from the first disk block to the outcome. */
final class OutgoingMigration implements Switchover {
  private static final Logger log = LoggerFactory.getLogger(OutgoingMigration.class);

  /**
   * With the allowance for comparing disks, how long a guest may be kept paused before a rollback.
   */
  private static final Duration PAUSE_LIMIT = Duration.ofMinutes(1);

  private static final Duration PAUSE_LIMIT_PER_GIB = Duration.ofSeconds(10);

  private final ManagedVm vm;
  private final SendRequest request;
  private final MigrationEndpoint.Limits limits;
  private final Tripwire tripwire = new Tripwire();
  private final DiskMirror disks = new DiskMirror();
  private final ProgressFeed feed = new ProgressFeed(this::measure);
  private final Map<ConsoleDevice, Long> consoleOffsets = new EnumMap<>(ConsoleDevice.class);
  private final List<Future<?>> timers = new ArrayList<>();
  private volatile @Nullable DestinationLink link;
  private long diskGibs;
  private long pausedAtNanos;

  OutgoingMigration(ManagedVm vm, SendRequest request, MigrationEndpoint.Limits limits) {
    this.vm = vm;
    this.request = request;
    this.limits = limits;
  }

  ProgressFeed feed() {
    return feed;
  }

  /** Runs the migration, and ends the feed with its outcome. */
  void run(PeerChannels peers) {
    try {
      Duration pause = migrate(peers);
      log.info(
          "{} moved to {}, and was paused for {} ms",
          vm.name(),
          request.getDestination().getName(),
          pause.toMillis());
      feed.end(MigrationOutcome.newBuilder().setHandedOver(true).build(), Optional.of(pause));
    } catch (IOException | InterruptedException | RuntimeException e) {
      settle(tripwire.trip(e));
    } finally {
      timers.forEach(timer -> timer.cancel(false));
    }
  }

  @Override
  public void beforePause() throws InterruptedException {
    vm.departure().holdCommands(epoch());
    vm.departure().holdInput(epoch());
  }

  @Override
  public void whilePaused(long pausedAtNanos) throws IOException {
    this.pausedAtNanos = pausedAtNanos;
    timers.add(
        tripwire.tripAfter(
            limits.scale().apply(PAUSE_LIMIT.plus(PAUSE_LIMIT_PER_GIB.multipliedBy(diskGibs))),
            "the guest's pause"));
    feed.enter(Phase.SWITCHING);
    disks.finish();
  }

  private Duration migrate(PeerChannels peers) throws IOException, InterruptedException {
    Peer destination = request.getDestination();
    MovingGuest guest = vm.departure().begin(epoch(), destination.getHostId(), tripwire::trip);
    timers.add(
        tripwire.tripAfter(limits.timeout(), "the migration (the migration_timeout setting)"));
    try (disks;
        var opened =
            new DestinationLink(
                peers.open(destination),
                destination.getName(),
                request.getKey(),
                guest.machine(),
                tripwire)) {
      link = opened;
      try {
        return move(guest, opened);
      } catch (IOException | RuntimeException e) {
        // Before the link closes, or its closing would be taken for the cause.
        throw tripwire.trip(e);
      }
    }
  }

  private Duration move(MovingGuest guest, DestinationLink destination)
      throws IOException, InterruptedException {
    feed.enter(Phase.COPYING_DISKS);
    for (Machine.Disk disk : guest.machine().ownDisks()) {
      disks.add(guest.machine(), disk, destination.disk(disk.name()));
      diskGibs += disk.sizeBytes() >> 30;
    }
    disks.catchUp();
    sendConsoles(guest, destination);

    feed.enter(Phase.COPYING_MEMORY);
    disks.follow(tripwire);
    guest.process().vmm().send(destination.vmm(), this);
    sendConsoles(guest, destination);
    Prepare prepare = vm.departure().seal();
    destination.prepare(prepare);

    tripwire.check();
    vm.departure().handOver();
    feed.enter(Phase.HANDOVER);
    destination.commit();
    return prepare.getPaused()
        ? Duration.ZERO
        : Duration.ofNanos(System.nanoTime() - pausedAtNanos);
  }

  /** Sends the output that the destination does not have yet. */
  private void sendConsoles(MovingGuest guest, DestinationLink destination) throws IOException {
    for (ConsoleHub hub : guest.consoles().all()) {
      hub.drain();
      long offset = consoleOffsets.getOrDefault(hub.device(), 0L);
      for (long end = hub.end(); offset < end; ) {
        ConsoleOutput output = hub.history(offset).orElseThrow();
        destination.sendConsole(hub.device(), output);
        offset = output.getOffset() + output.getData().size();
      }
      consoleOffsets.put(hub.device(), offset);
    }
  }

  /** A failure after the handover changes nothing: the control plane tells the destination. */
  private void settle(DroverException failure) {
    log.warn(
        "Moving {} failed: {}",
        vm.name(),
        failure.getMessage(),
        failure.reason() == ErrorReason.INTERNAL_FAULT ? failure : null);
    try {
      feed.end(vm.departure().keep(epoch(), failure), Optional.empty());
    } catch (DroverException undecided) {
      feed.fail(undecided);
    }
  }

  private MigrationProgress.Builder measure() {
    DestinationLink opened = link;
    return MigrationProgress.newBuilder()
        .setDiskPass(disks.passes())
        .setDiskBytes(disks.bytesSent())
        .setMemoryBytes(opened == null ? 0 : opened.vmmBytes());
  }

  private long epoch() {
    return request.getKey().getEpoch();
  }
}
