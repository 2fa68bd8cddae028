package dev.drover.bench.boot;

import com.google.common.io.ByteSource;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Images;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/** How long it takes until the VMM runs, for a large disk and a small one. */
final class DiskSize {
  static final long LARGE_BYTES = 4L << 30;
  private static final long SMALL_BYTES = 64 << 20;
  private static final int WARM_UP_ROUNDS = 10;
  private static final int ROUNDS = 41;

  static final String METHOD =
      """
      Disk size: from the call of CreateVm until the VM is RUNNING, for an image whose disk is %d MiB
      of random data. The baseline has %d MiB. The host's directory is on XFS, on a loop device. The
      two take turns for %d rounds, after %d to warm up. A tenth is allowed for noise.
      """
          .formatted(LARGE_BYTES >> 20, SMALL_BYTES >> 20, ROUNDS, WARM_UP_ROUNDS);

  /** Milliseconds. */
  private record Round(double large, double small) {}

  private final Cluster cluster;

  DiskSize(Cluster cluster) {
    this.cluster = cluster;
  }

  Comparison measure() {
    Image large = importRandom("large", LARGE_BYTES);
    Image small = importRandom("small", SMALL_BYTES);
    List<Round> rounds =
        Stream.generate(() -> new Round(millisToRun(large), millisToRun(small)))
            .limit(WARM_UP_ROUNDS + ROUNDS)
            .toList()
            .subList(WARM_UP_ROUNDS, WARM_UP_ROUNDS + ROUNDS);
    return Comparison.of(
        "CreateVm to RUNNING, large disk",
        "ms",
        Figure.of(rounds, Round::large),
        Figure.of(rounds, Round::small),
        Target.takesAtMost(1.1));
  }

  /** A random MiB, over and over: it has no holes, and XFS shares nothing by itself. */
  private Image importRandom(String name, long bytes) {
    byte[] mebibyte = new byte[1 << 20];
    new Random(bytes).nextBytes(mebibyte);
    ByteSource disk =
        ByteSource.concat(Collections.nCopies((int) (bytes >> 20), ByteSource.wrap(mebibyte)));
    return cluster.images().importDemoWith(name, new Images.Part(ImageFile.Role.DISK, disk));
  }

  private double millisToRun(Image image) {
    long start = System.nanoTime();
    cluster.vms().create(Vms.of(image.getName(), "timed"));
    double millis = (System.nanoTime() - start) / 1e6;
    cluster.vms().delete("timed", true);
    return millis;
  }
}
