package dev.drover.bench.snapshot;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** What it takes to get a snapshot to a host that has nothing, and then the next of the same VM. */
record Transfers(Cluster cluster, SshServer ssh, Samples samples, Path received) {
  private static final int WARM_UP_ROUNDS = 3;
  private static final int ROUNDS = 5;
  private static final Pattern RSYNC_BYTES =
      Pattern.compile("Total bytes (?:sent|received): (\\d+)");

  static final String METHOD =
      """
      Transfer: CopySnapshot of the first to a host that has no blob, and then of the second. The
      baselines send the same files over OpenSSH on loopback: `tar -S | zstd | ssh`, of whose time and
      `rsync -Sz`'s the better counts, and rsync's delta. Bytes count both directions. Only Drover
      syncs what arrives. They take turns for %d rounds, after %d to warm up.
      """
          .formatted(ROUNDS, WARM_UP_ROUNDS);

  private record Cost(double firstMillis, double secondBytes) {}

  private record Round(Cost drover, double tarMillis, Cost rsync) {}

  List<Comparison> measure() throws IOException {
    List<Round> rounds = new ArrayList<>();
    while (rounds.size() < WARM_UP_ROUNDS + ROUNDS) {
      rounds.add(new Round(throughDrover(), throughTar(), throughRsync()));
    }
    rounds.subList(0, WARM_UP_ROUNDS).clear();
    Figure tar = Figure.of(rounds, Round::tarMillis);
    Figure rsync = Figure.of(rounds, round -> round.rsync().firstMillis());
    boolean tarWins = tar.median() < rsync.median();
    return List.of(
        Comparison.of(
            "First transfer, against " + (tarWins ? "tar" : "rsync"),
            "ms",
            Figure.of(rounds, round -> round.drover().firstMillis()),
            tarWins ? tar : rsync,
            Target.fasterBy(1.5)),
        Comparison.of(
            "Second snapshot, against rsync",
            "kB",
            Figure.of(rounds, round -> round.drover().secondBytes() / 1e3),
            Figure.of(rounds, round -> round.rsync().secondBytes() / 1e3),
            Target.takesAtMost(1)));
  }

  private Cost throughDrover() {
    cluster.snapshots().deleteAll();
    eventually(
        () -> {
          cluster.collectGarbage(false);
          assertThat(cluster.dataDirectory("host-2").resolve("blobs/whole")).isEmptyDirectory();
        });
    Samples.importOnFirstHost(cluster, samples.first());
    Samples.importOnFirstHost(cluster, samples.second());
    double millis = time(() -> cluster.snapshots().copy("first", "host-2"));
    return new Cost(millis, cluster.snapshots().copy("second", "host-2").getWireBytes());
  }

  private double throughTar() throws IOException {
    clearReceiver();
    String pipeline = "tar -C \"$1\" -Sc . | zstd | $2 $3 \"zstd -d | tar -C '$4' -x\"";
    return time(
        () ->
            Programs.tool(
                "bash",
                "-o",
                "pipefail",
                "-c",
                pipeline,
                "bash",
                samples.first(),
                ssh.client(),
                SshServer.HOST,
                received));
  }

  private Cost throughRsync() throws IOException {
    clearReceiver();
    double millis = time(() -> rsync(samples.first()));
    return new Cost(
        millis,
        RSYNC_BYTES
            .matcher(rsync(samples.second()))
            .results()
            .mapToLong(total -> Long.parseLong(total.group(1)))
            .sum());
  }

  @CanIgnoreReturnValue
  private String rsync(Path directory) {
    return Programs.tool(
        "rsync",
        "-rSz",
        "--stats",
        "--no-human-readable",
        "--rsh=" + ssh.client(),
        directory + "/",
        SshServer.HOST + ":" + received);
  }

  private void clearReceiver() throws IOException {
    DurableFiles.deleteTree(received);
    Files.createDirectory(received);
  }

  /** Nobody pays for what another has left in the page cache. */
  private static double time(Runnable transfer) {
    Programs.tool("sync");
    long start = System.nanoTime();
    transfer.run();
    return (System.nanoTime() - start) / 1e6;
  }
}
