package dev.drover.bench.snapshot;

import dev.drover.bench.Benchmark;
import dev.drover.bench.Comparison;
import dev.drover.bench.XfsVolume;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.transport.files.DurableFiles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** How fast snapshots move and start, and how much memory that takes. */
public final class SnapshotBenchmark implements Benchmark {
  private static final long VOLUME_BYTES = 8L << 30;

  private final String driver;

  public SnapshotBenchmark(String driver) {
    this.driver = driver;
  }

  @Override
  public String name() {
    return "snapshot";
  }

  @Override
  public String method() {
    return String.join(
        "\n",
        "The built control plane and agents, with the driver '%s'.\n".formatted(driver),
        Samples.METHOD,
        Transfers.METHOD,
        Clones.METHOD
            + (XfsVolume.canMount()
                ? "The host's directory is on XFS, on a loop device.\n"
                : "The host's directory is not on XFS, which only root can mount.\n"),
        Heap.METHOD);
  }

  @Override
  public List<Comparison> run() throws Exception {
    Path directory = Files.createTempDirectory("drover-bench");
    List<Comparison> results = new ArrayList<>();
    try {
      Samples samples;
      try (var cluster = new Cluster(Programs.TEMPORARY, 2, driver, Map.of());
          var ssh = new SshServer(directory)) {
        samples = Samples.take(cluster, directory);
        results.addAll(
            new Transfers(cluster, ssh, samples, directory.resolve("received")).measure());
      }
      try (var volume = XfsVolume.canMount() ? new XfsVolume(VOLUME_BYTES) : null;
          var cluster =
              new Cluster(
                  volume == null ? Programs.TEMPORARY : volume.root(), 1, driver, Map.of())) {
        results.addAll(new Clones(cluster, samples.first()).measure());
      }
      try (var cluster = new Cluster(Programs.TEMPORARY, 2, driver, Map.of())) {
        results.addAll(new Heap(cluster).measure());
      }
      return results;
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }
}
