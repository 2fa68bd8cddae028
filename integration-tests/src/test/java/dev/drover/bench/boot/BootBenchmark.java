package dev.drover.bench.boot;

import dev.drover.bench.Benchmark;
import dev.drover.bench.Comparison;
import dev.drover.bench.XfsVolume;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What Drover adds to a boot, and whether that depends on the size of the disk. */
public final class BootBenchmark implements Benchmark {
  private final String driver;

  public BootBenchmark(String driver) {
    this.driver = driver;
  }

  @Override
  public String name() {
    return "boot";
  }

  @Override
  public String method() {
    return String.join(
        "\n",
        "The built control plane and one agent, with the driver '%s' and the demo guest.\n"
            .formatted(driver),
        Prompt.METHOD,
        XfsVolume.canMount()
            ? DiskSize.METHOD
            : "Disk size: not measured, since only root can mount an XFS file system.");
  }

  @Override
  public List<Comparison> run() throws IOException {
    List<Comparison> results = new ArrayList<>();
    try (var cluster = new Cluster(Programs.TEMPORARY, 1, driver, Map.of())) {
      results.add(new Prompt(cluster).measure());
    }
    if (XfsVolume.canMount()) {
      try (var volume = new XfsVolume(3 * DiskSize.LARGE_BYTES);
          var cluster = new Cluster(volume.root(), 1, driver, Map.of())) {
        results.add(new DiskSize(cluster).measure());
      }
    }
    return results;
  }
}
