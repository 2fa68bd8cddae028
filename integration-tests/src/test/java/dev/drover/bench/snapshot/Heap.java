package dev.drover.bench.snapshot;

import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Snapshots;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;

/** How much heap the servers need for a large snapshot, and for one of a tenth the size. */
record Heap(Cluster cluster) {
  private static final int SMALL_MIB = 128;
  private static final int FACTOR = 10;
  private static final List<String> SERVERS = List.of("control", "host-1", "host-2");
  private static final Path JCMD = Path.of(System.getProperty("java.home"), "bin", "jcmd");

  static final String METHOD =
      """
      Heap: the most that is live in a server while a stopped VM with %d MiB of random data is saved,
      copied, exported and imported. It is sampled after a full collection, again and again. The baseline
      is the same for %d MiB, done %d times. A tenth is allowed for noise.
      """
          .formatted(FACTOR * SMALL_MIB, SMALL_MIB, FACTOR);

  List<Comparison> measure() throws InterruptedException, ExecutionException {
    Map<String, Double> small = peaksDuring(FACTOR, SMALL_MIB);
    Map<String, Double> large = peaksDuring(1, FACTOR * SMALL_MIB);
    return SERVERS.stream()
        .map(
            server ->
                Comparison.of(
                    "Heap of " + server,
                    "MB",
                    Figure.of(large.get(server)),
                    Figure.of(small.get(server)),
                    Target.takesAtMost(1.1)))
        .toList();
  }

  private Map<String, Double> peaksDuring(int times, int mebibytes)
      throws InterruptedException, ExecutionException {
    var work =
        new FutureTask<>(
            () -> {
              for (int i = 0; i < times; i++) {
                saveAndMove(mebibytes, new Random(i + mebibytes));
              }
              return true;
            });
    Thread.ofPlatform().start(work);
    Map<String, Double> peaks = new HashMap<>();
    do {
      SERVERS.forEach(server -> peaks.merge(server, liveMegabytes(server), Math::max));
    } while (!work.isDone());
    work.get();
    return peaks;
  }

  private void saveAndMove(int mebibytes, Random random) throws IOException {
    CreateVmRequest.Builder request = Vms.demo("filled", "host-1").setStart(false);
    request.getSpecBuilder().setStorageBytes((long) mebibytes << 20);
    Path disk = cluster.directoryOf(cluster.vms().create(request)).resolve("root.raw");
    try (OutputStream out = Files.newOutputStream(disk)) {
      byte[] mebibyte = new byte[1 << 20];
      for (int i = 0; i < mebibytes; i++) {
        random.nextBytes(mebibyte);
        out.write(mebibyte);
      }
    }
    Snapshots snapshots = cluster.snapshots();
    snapshots.save("filled", "saved");
    snapshots.copy("saved", "host-2");
    snapshots.importArchive("imported", snapshots.export("saved"));
    snapshots.deleteAll();
    cluster.vms().delete("filled", true);
  }

  private double liveMegabytes(String server) {
    String histogram = Programs.tool(JCMD, cluster.pid(server), "GC.class_histogram").strip();
    return Long.parseLong(histogram.substring(histogram.lastIndexOf(' ') + 1)) / 1e6;
  }
}
