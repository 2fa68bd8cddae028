package dev.drover.agent.migration;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.MovingGuest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmProcess;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.time.WireTime;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import java.io.EOFException;
import java.io.IOException;
import java.time.Duration;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The source's work in one migration, from the first disk block to the outcome. */
final class OutgoingMigration {
  private static final Logger log = LoggerFactory.getLogger(OutgoingMigration.class);

  private final ManagedVm vm;
  private final SendRequest request;
  private final MigrationEndpoint.Limits limits;
  private final Alarms alarms;
  private final Traffic traffic;
  private final Tripwire tripwire = new Tripwire();
  private final DiskMirror disks;
  private final ProgressFeed feed = new ProgressFeed(this::measure);
  private final Map<ConsoleDevice, Long> consoleOffsets = new EnumMap<>(ConsoleDevice.class);
  private volatile @Nullable DestinationLink link;
  private volatile Optional<Pause> pause = Optional.empty();

  OutgoingMigration(ManagedVm vm, SendRequest request, MigrationEndpoint.Limits limits) {
    this.vm = vm;
    this.request = request;
    this.limits = limits;
    alarms = new Alarms(vm.departure(), epoch());
    traffic = new Traffic(request.getLimits().getBandwidthBytes(), tripwire);
    disks = new DiskMirror(tripwire, traffic);
  }

  ProgressFeed feed() {
    return feed;
  }

  /** Runs the migration, and ends the feed with its outcome. */
  void run(PeerChannels peers) {
    try (alarms) {
      Duration paused = migrate(peers);
      log.info(
          "{} moved to {}, and was paused for {} ms",
          vm.name(),
          request.getDestination().getName(),
          paused.toMillis());
      feed.end(MigrationOutcome.newBuilder().setHandedOver(true).build(), Optional.of(paused));
    } catch (IOException | InterruptedException | RuntimeException e) {
      settle(tripwire.trip(e));
    }
  }

  private Duration migrate(PeerChannels peers) throws IOException, InterruptedException {
    Peer destination = request.getDestination();
    MovingGuest guest =
        vm.departure().begin(epoch(), destination.getHostId(), request.getCold(), tripwire::trip);
    limitTime();
    try (disks;
        var opened =
            new DestinationLink(
                peers.open(destination), request, guest.machine(), traffic, tripwire)) {
      link = opened;
      try {
        return move(guest, opened);
      } catch (IOException | RuntimeException e) {
        // Before the link closes, or its closing would be taken for the cause.
        throw tripwire.trip(e);
      }
    }
  }

  private void limitTime() {
    if (request.getLimits().hasTimeout()) {
      alarms.raiseAfter(
          WireTime.duration(request.getTimeLeft()),
          Checks.explainTimeout(
              Durations.format(WireTime.duration(request.getLimits().getTimeout()))));
    } else {
      alarms.raiseAfter(
          limits.timeout(),
          "the migration took longer than %s (the migration_timeout setting); allow more with --timeout"
              .formatted(Durations.format(limits.timeout())));
    }
  }

  private Duration move(MovingGuest guest, DestinationLink destination)
      throws IOException, InterruptedException {
    feed.enter(Phase.COPYING_DISKS);
    for (Machine.Disk disk : guest.machine().ownDisks()) {
      disks.add(guest.machine(), disk, destination.disk(disk.name()));
    }
    if (guest.process().isPresent()) {
      copyLive(guest, guest.process().get(), destination);
    } else {
      disks.finish();
      guest.flushSharedDisks();
    }

    sendConsoles(guest, destination);
    destination.prepare(vm.departure().seal());
    tripwire.check();
    pause.ifPresent(Pause::requireWithinLimit);
    vm.departure().handOver();
    feed.enter(Phase.HANDOVER);
    destination.commit();
    return pause.map(Pause::length).orElse(Duration.ZERO);
  }

  private void copyLive(MovingGuest guest, VmmProcess process, DestinationLink destination)
      throws IOException, InterruptedException {
    var coming =
        new Pause(
            new Pause.Parts(vm, epoch(), disks, feed, alarms, tripwire),
            guest,
            request.getLimits(),
            limits.scale());
    pause = Optional.of(coming);
    if (guest.running() && disks.hasMarks()) {
      alarms.raiseIfFails(vm.footprint()::requireRoomForMarks);
    }
    disks.catchUp();
    coming.requireAffordable();
    sendConsoles(guest, destination);

    feed.enter(Phase.COPYING_MEMORY);
    disks.follow();
    try {
      process.vmm().send(destination.vmm(), coming);
    } catch (EOFException e) {
      tripwire.check();
      throw process.explain(e);
    }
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
    MigrationProgress.Builder progress =
        MigrationProgress.newBuilder()
            .setDiskPass(disks.passes())
            .setDiskBytes(disks.bytesSent())
            .setMemoryBytes(opened == null ? 0 : opened.vmmBytes())
            .setBytesPerSecond(traffic.bytesEachSecond());
    pause.ifPresent(coming -> coming.describe(progress));
    return progress;
  }

  private long epoch() {
    return request.getKey().getEpoch();
  }
}
