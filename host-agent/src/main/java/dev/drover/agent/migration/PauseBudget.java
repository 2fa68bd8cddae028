package dev.drover.agent.migration;

import com.google.common.collect.Comparators;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.transport.migration.Checks;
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
 */
record PauseBudget(Optional<Duration> most, TimeScale scale) {
  private static final Duration LONG_PAUSE = Duration.ofSeconds(1);

  /** A last pass that sends for this long shows that the passes before it have not gained. */
  private static final Duration OUTRUN = Duration.ofSeconds(30);

  /** By how many times a trial may underestimate the search for changes. */
  private static final int SCAN_MARGIN = 3;

  private static final Duration LAST_RESORT = Duration.ofMinutes(1);
  private static final Duration LAST_RESORT_PER_GIB = Duration.ofSeconds(10);

  static PauseBudget of(MigrationLimits limits, TimeScale scale) {
    var asked = limits.getMaxDowntime();
    return new PauseBudget(
        limits.hasMaxDowntime()
            ? Optional.of(Duration.ofSeconds(asked.getSeconds(), asked.getNanos()))
            : Optional.empty(),
        scale);
  }

  /** Returns how long the VMM may take to send the last of the memory. */
  Duration memoryShare(Duration lastDiskPass) {
    return most.map(
            all -> Comparators.max(all.minus(lastDiskPass).dividedBy(2), Duration.ofMillis(1)))
        .orElse(scale.apply(VmmTimeouts.LAST_MEMORY_PASS));
  }

  /** A VMM that is allowed more than is usual needs that only for a busy guest. */
  Duration expected(Duration lastDiskPass) {
    return lastDiskPass.plus(
        Comparators.min(memoryShare(lastDiskPass), scale.apply(VmmTimeouts.LAST_MEMORY_PASS)));
  }

  /**
   * Says whether to go on.
   *
   * @param scan how much of the last disk pass is the search for changes, by a trial
   */
  MigrationCheck judge(Duration lastDiskPass, Duration scan) {
    String expected = Durations.format(expected(lastDiskPass));
    String remedy =
        lastDiskPass.compareTo(scan.multipliedBy(SCAN_MARGIN)) > 0
            ? "try again when the guest writes less, or with more bandwidth"
            : "keep less data on the disks, or keep them on a file system with reflinks";
    if (most.isPresent()) {
      return lastDiskPass.compareTo(most.get()) < 0
          ? Checks.passed(Kind.PAUSE, "about %s, of the %s allowed".formatted(expected, allowed()))
          : Checks.failed(
              Kind.PAUSE,
              "the last pass over the disks is expected to pause the guest for %s, and --max-downtime is %s; allow %s, or %s"
                  .formatted(
                      Durations.format(lastDiskPass),
                      allowed(),
                      roundedUp(lastDiskPass.multipliedBy(2)),
                      remedy));
    }
    if (lastDiskPass.compareTo(scale.apply(OUTRUN).plus(scan.multipliedBy(SCAN_MARGIN))) > 0) {
      return Checks.failed(
          Kind.PAUSE,
          "the guest changes its disks faster than they can be sent, and would be paused for about %s; accept that with --max-downtime %s, or %s"
              .formatted(expected, roundedUp(lastDiskPass.multipliedBy(2)), remedy));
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
    Duration enough = lastDiskPass.plus(pass.plus(memoryShare(lastDiskPass)).multipliedBy(2));
    return "the guest changes its memory faster than it can be sent (each pass takes about %s); try again when it is less busy, with more bandwidth, or with --max-downtime %s"
        .formatted(Durations.format(pass), roundedUp(enough));
  }

  /** Returns the pause after which a migration is rolled back, whatever was expected. */
  Duration limit(long diskBytes) {
    return most.orElse(
        scale.apply(LAST_RESORT.plus(LAST_RESORT_PER_GIB.multipliedBy(diskBytes >> 30))));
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
