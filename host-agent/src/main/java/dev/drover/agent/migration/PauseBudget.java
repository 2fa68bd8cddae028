package dev.drover.agent.migration;

import com.google.common.collect.Comparators;
import dev.drover.agent.vm.MemoryCopy;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.time.WireTime;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationLimits;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Optional;

/**
 * Decides how a running guest's pause is spent, and whether it can be afforded.
 *
 * <pre>
 *   ├── the last disk pass ──┼── the last of the memory ──┼── devices, the link, errors ──┤
 *         as measured            half of what is left            the other half        the most
 * </pre>
 *
 * @param most the longest pause that was allowed, if one was
 * @param wholeCopy the time to send all memory if the guest is paused for that, and else zero
 * @param caution what the VMM's share of {@code most} is divided by, since it overrates the link
 */
record PauseBudget(Optional<Duration> most, Duration wholeCopy, int caution, TimeScale scale) {
  private static final Duration LONG_PAUSE = Duration.ofSeconds(1);

  /** A last pass that sends for this long shows that the passes before it have not gained. */
  private static final Duration OUTRUN = Duration.ofSeconds(30);

  /** By how many times a trial may underestimate the search for changes. */
  private static final int SCAN_MARGIN = 3;

  private static final Duration LAST_RESORT = Duration.ofMinutes(1);
  private static final Duration LAST_RESORT_PER_GIB = Duration.ofSeconds(10);

  /** More would keep a busy guest from moving, since the VMM judges its later passes rightly. */
  private static final int MAX_CAUTION = 4;

  /** A link with no limit is taken for one of 1 Gbit/s. */
  private static final long USUAL_BYTES_EACH_SECOND = 125_000_000;

  static PauseBudget of(MigrationLimits limits, MemoryCopy memory, TimeScale scale) {
    long bandwidth = limits.getBandwidthBytes();
    return new PauseBudget(
        limits.hasMaxDowntime()
            ? Optional.of(WireTime.duration(limits.getMaxDowntime()))
            : Optional.empty(),
        Traffic.timeFor(
            memory.pausedBytes(),
            bandwidth > 0 ? Math.min(bandwidth, USUAL_BYTES_EACH_SECOND) : USUAL_BYTES_EACH_SECOND),
        // The half that is left for errors covers a factor of two.
        Math.clamp((long) Math.ceil(memory.flattery() / 2), 1, MAX_CAUTION),
        scale);
  }

  /** Returns how long the VMM may take to send the last of the memory. */
  Duration memoryShare(Duration lastDiskPass) {
    return most.map(all -> all.minus(lastDiskPass).dividedBy(2L * caution))
        .map(share -> Comparators.max(share, Duration.ofMillis(1)))
        .orElse(scale.apply(VmmTimeouts.LAST_MEMORY_PASS));
  }

  /** A VMM that is allowed more than is usual needs that only for a busy guest. */
  Duration expected(Duration lastDiskPass) {
    return lastDiskPass.plus(
        wholeCopy.isPositive()
            ? wholeCopy
            : Comparators.min(
                memoryShare(lastDiskPass), scale.apply(VmmTimeouts.LAST_MEMORY_PASS)));
  }

  /**
   * Says whether to go on.
   *
   * @param scan how much of the last disk pass is the search for changes, by a trial
   * @param backlog how much of it is the sending of changes on which the passes do not gain
   */
  MigrationCheck judge(Duration lastDiskPass, Duration scan, Duration backlog) {
    String expected = Durations.format(expected(lastDiskPass));
    String remedy =
        lastDiskPass.compareTo(scan.multipliedBy(SCAN_MARGIN)) > 0
            ? "try again when the guest writes less, or with more bandwidth"
            : "keep less data on the disks, or keep them on a file system with reflinks";
    if (most.isPresent() && lastDiskPass.compareTo(most.get()) >= 0) {
      return Checks.failed(
          Kind.PAUSE,
          "the last pass over the disks is expected to pause the guest for %s, and --max-downtime is %s; allow %s, or %s"
              .formatted(
                  Durations.format(lastDiskPass),
                  allowed(),
                  roundedUp(lastDiskPass.multipliedBy(2)),
                  remedy));
    }
    if (most.isEmpty() && backlog.compareTo(scale.apply(OUTRUN)) > 0) {
      return Checks.failed(
          Kind.PAUSE,
          "the guest changes its disks faster than they can be sent, and would be paused for about %s; accept that with --max-downtime %s, or %s"
              .formatted(expected, roundedUp(lastDiskPass.multipliedBy(2)), remedy));
    }
    // Only a warning, since it rests on a guess of the link, and of what compresses.
    if (wholeCopy.isPositive()) {
      return Checks.warning(
          Kind.PAUSE,
          "an emulated guest whose memory has grown is paused while all of it is sent, for about %s; stop and start it first to avoid that"
              .formatted(expected));
    }
    if (most.isPresent()) {
      return Checks.passed(
          Kind.PAUSE, "about %s, of the %s allowed".formatted(expected, allowed()));
    }
    return expected(lastDiskPass).compareTo(scale.apply(LONG_PAUSE)) > 0
        ? Checks.warning(
            Kind.PAUSE,
            "the guest is expected to be paused for about %s; --max-downtime sets a limit"
                .formatted(expected))
        : Checks.passed(Kind.PAUSE, "about " + expected);
  }

  /** Says what to try for a guest whose passes over memory keep taking this long. */
  String explainMemory(Duration pass, Duration lastDiskPass) {
    // QEMU begins its next pass when its share is left, so that is part of what keeps changing.
    Duration enough =
        lastDiskPass.plus(pass.plus(memoryShare(lastDiskPass)).multipliedBy(2L * caution));
    return "the guest changes its memory faster than it can be sent (each pass takes about %s); try again when it is less busy, with more bandwidth, or with --max-downtime %s"
        .formatted(Durations.format(pass), roundedUp(enough));
  }

  /** Returns the pause after which a migration is rolled back, whatever was expected. */
  Duration limit(long diskBytes) {
    return most.orElse(
        scale
            .apply(LAST_RESORT.plus(LAST_RESORT_PER_GIB.multipliedBy(diskBytes >> 30)))
            .plus(wholeCopy.multipliedBy(2)));
  }

  String explainOverrun(long diskBytes) {
    return most.isPresent()
        ? "the guest's pause took longer than the --max-downtime of %s, so the guest was resumed; allow more, or try again when it is less busy"
            .formatted(allowed())
        : "the guest's pause took longer than %s; check the link and both hosts' storage, or allow more with --max-downtime"
            .formatted(Durations.format(limit(diskBytes)));
  }

  private String allowed() {
    return Durations.format(most.orElseThrow());
  }

  private static String roundedUp(Duration time) {
    return Durations.format(time.truncatedTo(ChronoUnit.SECONDS).plusSeconds(1));
  }
}
