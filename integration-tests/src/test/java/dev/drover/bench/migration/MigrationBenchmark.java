package dev.drover.bench.migration;

import dev.drover.bench.Benchmark;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.bench.XfsVolume;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What moving a VM with its disks costs, beside a bare VMM that moves only memory. */
public final class MigrationBenchmark implements Benchmark {
  private static final int WARM_UP_ROUNDS = 5;
  private static final int ROUNDS = 9;
  private static final int SMALL_GIBS = 1;
  private static final int SMALL_ROUNDS = 5;
  private static final int LARGE_GIBS = 10;
  private static final int LARGE_ROUNDS = 3;
  private static final long VOLUME_BYTES = 32L << 30;
  private static final int EXTRA_PAUSE_MILLIS = 100;
  private static final int NOISE_MILLIS = 20;

  private final String driver;

  public MigrationBenchmark(String driver) {
    this.driver = driver;
  }

  @Override
  public String name() {
    return "migration";
  }

  @Override
  public String method() {
    String common =
        """
        The built control plane and two agents, with the driver '%s', move the demo guest, which has
        %d MiB of memory and disks that use the page cache. The baseline is the bare VMM, as
        DescribeLaunch gives it, migrating over plain TCP with shared disks and no bandwidth limit. Each
        has %d rounds, after %d to warm up.

        Pause: the guest writes a sector every 10 ms and is otherwise idle. The host watches the disk's
        file, and takes the longest time between two sectors from the start of the memory copy on. So
        both figures include one such interval. Bytes: all that crosses the loopback interface during
        the migration. Total: from the call until the migration has ended.

        """
            .formatted(driver, DroverMoves.MEMORY_BYTES >> 20, ROUNDS, WARM_UP_ROUNDS);
    return common
        + (XfsVolume.canMount()
            ? """
              Both hosts' directories are on one XFS, on a loop device of %d GiB. Data: a further disk is
              filled from the host with random bytes, which the destination lacks: %d GiB for %d rounds,
              and %d GiB for %d. Between the two, %d ms are allowed for noise.
              """
                .formatted(
                    VOLUME_BYTES >> 30,
                    SMALL_GIBS,
                    SMALL_ROUNDS,
                    LARGE_GIBS,
                    LARGE_ROUNDS,
                    NOISE_MILLIS)
            : "Data: not measured, since only root can mount an XFS file system.");
  }

  @Override
  public List<Comparison> run() throws IOException {
    try (var volume = XfsVolume.canMount() ? new XfsVolume(VOLUME_BYTES) : null;
        var cluster =
            new Cluster(volume == null ? Programs.TEMPORARY : volume.root(), 2, driver, Map.of())) {
      var drover = new DroverMoves(cluster);
      List<Round> bare = warm(new BareMoves(cluster).measure(WARM_UP_ROUNDS + ROUNDS));
      List<Round> idle = warm(drover.measure(0, WARM_UP_ROUNDS + ROUNDS));
      List<Comparison> results = new ArrayList<>(besideBare("no data", idle, bare));
      results.add(
          Comparison.of(
              "Bytes, no data",
              "MiB",
              Figure.of(idle, Round::mebibytes),
              Figure.of(bare, Round::mebibytes),
              Target.takesAtMost(0.5)));
      if (volume != null) {
        List<Round> small = drover.measure(SMALL_GIBS, SMALL_ROUNDS);
        List<Round> large = drover.measure(LARGE_GIBS, LARGE_ROUNDS);
        results.addAll(besideBare(SMALL_GIBS + " GiB of data", small, bare));
        results.addAll(besideBare(LARGE_GIBS + " GiB of data", large, bare));
        results.add(
            pause(
                "%d GiB beside %d".formatted(LARGE_GIBS, SMALL_GIBS), large, small, NOISE_MILLIS));
      }
      return results;
    }
  }

  private static List<Round> warm(List<Round> rounds) {
    return rounds.subList(WARM_UP_ROUNDS, rounds.size());
  }

  private static List<Comparison> besideBare(String label, List<Round> rounds, List<Round> bare) {
    return List.of(
        pause(label, rounds, bare, EXTRA_PAUSE_MILLIS),
        Comparison.of(
            "Total, " + label,
            "ms",
            Figure.of(rounds, Round::totalMillis),
            Figure.of(bare, Round::totalMillis),
            Target.none()));
  }

  private static Comparison pause(
      String label, List<Round> rounds, List<Round> baseline, int extraMillis) {
    return Comparison.of(
        "Pause, " + label,
        "ms",
        Figure.of(rounds, Round::pauseMillis),
        Figure.of(baseline, Round::pauseMillis),
        Target.addsAtMost(extraMillis));
  }
}
