package dev.drover.e2e;

import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.bench.XfsVolume;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.v1.ConsoleDevice;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;

/** Many migrations in a row, with each way to find a disk's changed blocks. */
@EnabledIfSystemProperty(named = "drover.full", matches = "true")
class MigrationSoakIT {
  private static final int LONG_RUN = 50;
  private static final int SHORT_RUN = 10;
  private static final long VOLUME_BYTES = 8L << 30;

  @Test
  void fiftyMigrationsOnXfsLoseNothing() throws Exception {
    assumeTrue(XfsVolume.canMount(), "only root can mount a file system");
    try (var volume = new XfsVolume(VOLUME_BYTES)) {
      soak(volume.root(), ConsoleDevice.VIRTIO, LONG_RUN);
    }
  }

  /** This is the long run where there can be none on XFS. */
  @Test
  void migrationsOnThePlainFileSystemLoseNothing() throws Exception {
    soak(Programs.TEMPORARY, ConsoleDevice.SERIAL, XfsVolume.canMount() ? SHORT_RUN : LONG_RUN);
  }

  private static void soak(Path parent, ConsoleDevice device, int moves) throws Exception {
    try (var cluster =
        new Cluster(parent, Cluster.HOSTS.size(), System.getProperty("drover.driver"), Map.of())) {
      try {
        new BusyGuest(cluster, device).assertSurvives(moves);
      } catch (AssertionError | RuntimeException e) {
        cluster.printLogs();
        throw e;
      }
    }
  }
}
