package dev.drover.bench.console;

import static com.google.common.base.Preconditions.checkState;

import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.v1.StopVmRequest;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.Stream;

/** How fast a crowd, one of whom has stopped reading, gets the output of a flooding guest. */
final class Flood {
  private static final int ROUNDS = 3;
  private static final int READERS = 99;
  private static final Duration SAMPLE = Duration.ofSeconds(4);
  private static final int BYTES_PER_SECOND = 1_000_000;
  private static final Duration TICK = Duration.ofMillis(10);

  /** More than flow control and the console's ring can hold for one viewer. */
  private static final int STALLING_BYTES = 32_000_000;

  static final String METHOD =
      """
      Flood: the guest prints 1 MB/s, in pieces %d ms apart, for %d s. A round's rate is what its
      slowest reader has by then, over the time taken. Each viewer has its own connection to the
      control plane. The hundredth reads nothing: %d MB fill its buffers first, and a gap afterwards
      proves that it stalled. Each of %d rounds, after one to warm up, also measures the baseline:
      one viewer alone.
      """
          .formatted(TICK.toMillis(), SAMPLE.toSeconds(), STALLING_BYTES / 1_000_000, ROUNDS);

  private record Reception(double megabytesPerSecond, long gaps) {}

  private final Cluster cluster;
  private final String vm;
  private final Path pty;

  Flood(Cluster cluster, String vm, Path pty) {
    this.cluster = cluster;
    this.vm = vm;
    this.pty = pty;
  }

  List<Comparison> measure() throws IOException, InterruptedException {
    List<Reception> alone = new ArrayList<>();
    List<Reception> crowded = new ArrayList<>();
    try (Guest guest = Guest.printing(pty)) {
      cluster.vms().start(vm);
      var _ = inACrowd(guest);
      while (crowded.size() < ROUNDS) {
        alone.add(flood(guest, 1));
        crowded.add(inACrowd(guest));
      }
      cluster.vms().stop(StopVmRequest.newBuilder().setVm(vm).setForce(true));
    }
    return List.of(
        Comparison.of(
            "slowest of 99 beside a stalled viewer",
            "MB/s",
            Figure.of(crowded, Reception::megabytesPerSecond),
            Figure.of(alone, Reception::megabytesPerSecond),
            Target.keepsAtLeast(0.9)),
        Comparison.of(
            "gaps among the 99",
            "gaps",
            Figure.of(crowded, Reception::gaps),
            Figure.of(alone, Reception::gaps),
            Target.never()));
  }

  private Reception inACrowd(Guest guest) throws IOException, InterruptedException {
    try (var stalled = new Viewer(cluster, vm)) {
      guest.print(new byte[STALLING_BYTES]);
      Reception reception = flood(guest, READERS);
      while (stalled.gaps() == 0) {
        checkState(stalled.bytes() < STALLING_BYTES, "the viewer that read nothing did not stall");
        stalled.receive();
      }
      return reception;
    }
  }

  private Reception flood(Guest guest, int count) throws IOException, InterruptedException {
    List<Viewer> viewers = Stream.generate(() -> new Viewer(cluster, vm)).limit(count).toList();
    try (ExecutorService readers = Executors.newVirtualThreadPerTaskExecutor()) {
      try {
        for (Viewer viewer : viewers) {
          var _ = readers.submit(() -> readUntilClosed(viewer));
        }
        double seconds = printSteadily(guest) / 1e9;
        long fewestBytes = viewers.stream().mapToLong(Viewer::bytes).min().orElseThrow();
        return new Reception(
            fewestBytes / seconds / 1e6, viewers.stream().mapToLong(Viewer::gaps).sum());
      } finally {
        viewers.forEach(Viewer::close);
      }
    }
  }

  /** A viewer that fails stops counting, which shows as its rate. */
  private static void readUntilClosed(Viewer viewer) {
    while (true) {
      viewer.receive();
    }
  }

  /** Returns the nanoseconds taken, which exceed the plan if the guest was held up. */
  private static long printSteadily(Guest guest) throws IOException, InterruptedException {
    byte[] piece = new byte[(int) (BYTES_PER_SECOND * TICK.toMillis() / 1000)];
    long start = System.nanoTime();
    for (long tick = 1; tick <= SAMPLE.dividedBy(TICK); tick++) {
      guest.print(piece);
      Thread.sleep(TICK.multipliedBy(tick).minusNanos(System.nanoTime() - start));
    }
    return System.nanoTime() - start;
  }
}
