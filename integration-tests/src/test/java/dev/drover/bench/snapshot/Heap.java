package dev.drover.bench.snapshot;

import com.sun.tools.attach.AttachNotSupportedException;
import com.sun.tools.attach.VirtualMachine;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Snapshots;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryMXBean;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.FutureTask;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import javax.management.remote.JMXConnector;
import javax.management.remote.JMXConnectorFactory;
import javax.management.remote.JMXServiceURL;

/** How much heap the servers need for a large snapshot, and for one of a tenth the size. */
record Heap(Cluster cluster) {
  private static final int SMALL_MIB = 128;
  private static final int FACTOR = 10;
  private static final Duration BETWEEN_SAMPLES = Duration.ofMillis(200);

  static final String METHOD =
      """
      Heap: the most that is live in a server while a stopped VM with %d MiB of random data is saved,
      copied, exported and imported. It is sampled after a full collection, again and again. The baseline
      is the same for %d MiB, done %d times. A tenth is allowed for noise.
      """
          .formatted(FACTOR * SMALL_MIB, SMALL_MIB, FACTOR);

  List<Comparison> measure() throws Exception {
    List<String> servers = Stream.concat(Stream.of("control"), Cluster.HOSTS.stream()).toList();
    List<JMXConnector> connections = new ArrayList<>();
    try {
      List<MemoryMXBean> heaps = new ArrayList<>();
      for (String server : servers) {
        connections.add(connect(cluster.pid(server)));
        heaps.add(
            ManagementFactory.getPlatformMXBean(
                connections.getLast().getMBeanServerConnection(), MemoryMXBean.class));
      }
      double[] small = peaksDuring(heaps, FACTOR, SMALL_MIB);
      double[] large = peaksDuring(heaps, 1, FACTOR * SMALL_MIB);
      return IntStream.range(0, servers.size())
          .mapToObj(
              i ->
                  Comparison.of(
                      "Heap of " + servers.get(i),
                      "MB",
                      Figure.of(large[i]),
                      Figure.of(small[i]),
                      Target.takesAtMost(1.1)))
          .toList();
    } finally {
      for (JMXConnector connection : connections) {
        connection.close();
      }
    }
  }

  private double[] peaksDuring(List<MemoryMXBean> heaps, int times, int mebibytes)
      throws Exception {
    var work =
        new FutureTask<>(
            () -> {
              for (int i = 0; i < times; i++) {
                saveAndMove(mebibytes, new Random(i + mebibytes));
              }
              return true;
            });
    Thread.ofPlatform().start(work);
    double[] peaks = new double[heaps.size()];
    while (!work.isDone()) {
      for (int i = 0; i < peaks.length; i++) {
        heaps.get(i).gc();
        peaks[i] = Math.max(peaks[i], heaps.get(i).getHeapMemoryUsage().getUsed() / 1e6);
      }
      Thread.sleep(BETWEEN_SAMPLES);
    }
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

  private static JMXConnector connect(long pid) throws IOException, AttachNotSupportedException {
    VirtualMachine jvm = VirtualMachine.attach(Long.toString(pid));
    try {
      return JMXConnectorFactory.connect(new JMXServiceURL(jvm.startLocalManagementAgent()));
    } finally {
      jvm.detach();
    }
  }
}
