package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.OciImage;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Registry;
import dev.drover.e2e.harness.Secret;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class SnapshotExportIT {
  private final Cluster cluster;
  private final Path directory;

  SnapshotExportIT(Cluster cluster, @TempDir Path directory) {
    this.cluster = cluster;
    this.directory = directory;
  }

  @Test
  void aGuestSurvivesAPipeToAnotherClusterWhereItsClonesDiffer() throws IOException {
    Secret.bootGuestWithOne(cluster, "origin");
    cluster.drover("snapshot", "save", "origin", "--name", "warm").succeeded();
    cluster.vms().delete("origin", true);

    try (var other =
        new Cluster(Programs.TEMPORARY, 1, System.getProperty("drover.driver"), Map.of())) {
      other.images().delete("demo");
      other.collectGarbage(false);
      String pipe =
          "\"$0\" --config \"$1\" snapshot export warm -o - --zstd | \"$0\" --config \"$2\" snapshot import";
      Programs.tool(
          "bash",
          "-o",
          "pipefail",
          "-c",
          pipe,
          Programs.launcher("drover"),
          cluster.clientFile(),
          other.clientFile());

      assertThat(
              other
                  .drover("vm", "clone", "warm", "--name", "twin", "--count", "2")
                  .succeeded()
                  .lines())
          .containsExactlyInAnyOrder("twin-1", "twin-2");

      Secret.assertKeptAndDistinct(other, "twin-1", "twin-2");
    }
  }

  @Test
  void whatTarUnpacksIsSharedAsADirectoryAndOneFlippedBitIsRefused() throws IOException {
    Secret.bootGuestWithOne(cluster, "origin");
    cluster.snapshots().save("origin", "warm");
    Path archive = directory.resolve("warm.tar.gz");
    Path unpacked = Files.createDirectory(directory.resolve("warm"));
    cluster.drover("snapshot", "export", "warm", "-o", archive.toString()).succeeded();
    cluster.snapshots().deleteAll();
    Programs.tool("tar", "-xf", archive, "-C", unpacked);
    String from = "--from-dir=" + unpacked;

    cluster.drover("vm", "clone", from, "--name", "stranger").succeeded();
    cluster.drover("vm", "restore", "stranger", from).failed(1, "another VM", "--force");
    cluster.drover("vm", "restore", "stranger", from, "--force").succeeded();
    cluster.drover("vm", "restore", "origin", from).succeeded();
    Secret.assertKept(cluster, "stranger");
    assertThat(cluster.snapshots().list()).isEmpty();

    Vm running = cluster.vms().get("origin");
    try (var memory = new RandomAccessFile(unpacked.resolve("memory-ranges").toFile(), "rw")) {
      int first = memory.read();
      memory.seek(0);
      memory.write(first ^ 1);
    }
    cluster.drover("vm", "restore", "origin", from).failed(1, "memory-ranges", "damaged");
    assertThat(cluster.vms().get("origin").getRuntime()).isEqualTo(running.getRuntime());
    Secret.assertKept(cluster, "origin");
  }

  @Test
  void aThinExportNamesItsMissingLayersAndACloneCanPullThem() throws IOException {
    try (var registry = new Registry(directory)) {
      OciImage image = OciImage.write(directory, "first");
      String reference = registry.push(image, "os:1");
      cluster.vms().create(Vms.of(reference, "origin").setPull(Registry.LOGIN));
      cluster.guest("origin").await().sh("echo written >/srv/replaced");
      cluster.snapshots().save("origin", "warm");
      Path archive = directory.resolve("thin.tar.zst");
      cluster.drover("snapshot", "export", "warm", "--thin", "-o", archive.toString()).succeeded();
      cluster.vms().delete("origin", true);
      cluster.snapshots().deleteAll();
      cluster.images().delete(reference);
      registry.push(OciImage.write(directory, "second"), "os:1");
      eventually(
          () -> {
            cluster.collectGarbage(false);
            assertThat(cluster.collectGarbage(true)).isEmpty();
          });

      Programs.Result imported =
          cluster.drover("snapshot", "import", archive.toString(), "--name", "thin");
      assertThat(imported.succeeded().strip()).isEqualTo("thin");
      assertThat(imported.err()).contains("layer " + image.layers().getLast(), "--pull");
      var clone = CloneVmRequest.newBuilder().setSnapshot("thin").setName("copy");
      assertFails(
          () -> cluster.vms().api().cloneVm(clone.build()),
          ErrorReason.IMAGE_UNAVAILABLE,
          "--pull");
      cluster
          .vms()
          .finish(
              cluster.vms().api().cloneVm(clone.setPull(Registry.LOGIN).build()).getOperations(0));
    }

    assertThat(
            cluster.guest("copy").sh("sync; echo 3 >/proc/sys/vm/drop_caches; " + OciImage.SURVEY))
        .isEqualTo(OciImage.expectedSurvey("written"));
  }
}
