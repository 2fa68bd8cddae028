package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import com.google.protobuf.ByteString;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Secret;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Snapshots;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Vm;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class SnapshotIT {

  private final Cluster cluster;
  private final Vms vms;
  private final Snapshots snapshots;

  SnapshotIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
    this.snapshots = cluster.snapshots();
  }

  @BeforeEach
  void saveAGuestThatHasASecret() {
    Secret.bootGuestWithOne(cluster, "origin");
    snapshots.save("origin", "first");
  }

  @Test
  void clonesOnEitherHostHaveTheSecretAndIdentitiesOfTheirOwn() {
    snapshots.clone("first", "near", "host-1", ResumeOptions.newBuilder());
    snapshots.clone("first", "far", "host-2", ResumeOptions.newBuilder());

    Secret.assertKeptAndDistinct(cluster, "near", "far");
    Secret.assertKept(cluster, "origin");
  }

  @Test
  void aRestoreKeepsTheConsoleAttachedAndGrowsTheGuest() {
    try (Console console = Console.shell(cluster, "origin")) {
      console.run("secret=lost; rm /root/note; sync");
      long memoryBytes = vms.get("origin").getSpec().getMemoryBytes();

      Vm restored =
          snapshots.restore(
              "origin",
              "first",
              ResumeOptions.newBuilder()
                  .setCpus(2)
                  .setMemoryBytes(memoryBytes + (256 << 20))
                  .setStorageBytes(256 << 20));

      assertThat(restored.getStateReason()).isEmpty();
      assertThat(console.run("echo $secret $(cat /root/note) $(nproc)")).isEqualTo("42 kept 2");
      assertThat(console.notices()).containsExactly(ConsoleNotice.Kind.RESTORED);
      assertThat(Long.parseLong(console.run("awk '/MemTotal/ { print $2 }' /proc/meminfo")) << 10)
          .isGreaterThan(memoryBytes);
      assertThat(Long.parseLong(console.run("df -m / | awk 'END { print $2 }'")))
          .isGreaterThan(200);
    }
    snapshots.save("origin", "grown");
    snapshots.clone("grown", "copy", "host-2", ResumeOptions.newBuilder());
    Secret.assertKept(cluster, "copy");
  }

  @Test
  void anOnDemandCloneIsSavedWholeAndThatSurvivesAnExport() {
    snapshots.clone("first", "lazy", "host-1", ResumeOptions.newBuilder().setOnDemand(true));
    snapshots.save("lazy", "second");
    List<ByteString> archive = Lists.newArrayList(snapshots.export("second"));
    snapshots.deleteAll();

    snapshots.importArchive("returned", archive.iterator());
    snapshots.clone("returned", "copy", "host-2", ResumeOptions.newBuilder());

    Secret.assertKept(cluster, "copy");
  }

  @Test
  void aCloneMigratesAndReboots() {
    snapshots.clone(
        "first", "copy", "host-1", ResumeOptions.newBuilder().setCpus(2).setMemoryBytes(320 << 20));

    vms.delete("origin", true);
    cluster.assertOnlyCopy(vms.migrate("copy"));
    Secret.assertKept(cluster, "copy");

    vms.reboot("copy");
    assertThat(cluster.guest("copy").await().sh("echo $(hostname) $(cat /root/note) $(nproc)"))
        .isEqualTo("copy kept 2");
  }

  @Test
  void aStoppedVmsSnapshotOutlivesItAndBootsWithANewName() {
    vms.stop("origin");
    assertThat(snapshots.save("origin", "disks").getContent().hasMemory()).isFalse();
    vms.delete("origin", false);

    snapshots.clone("disks", "heir", "host-2", ResumeOptions.newBuilder());

    assertThat(cluster.guest("heir").await().sh("echo $(hostname) $(cat /root/note)"))
        .isEqualTo("heir kept");
  }
}
