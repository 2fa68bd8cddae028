package dev.drover.e2e;

import org.junit.jupiter.api.AfterEach;
import dev.drover.v1.AttachOpen;
import org.junit.jupiter.api.BeforeEach;
import com.google.protobuf.ByteString;
import dev.drover.e2e.harness.Cluster;
import dev.drover.v1.ConsoleNotice;
import org.junit.jupiter.api.extension.ExtendWith;
import java.util.List;
import dev.drover.v1.ResumeOptions;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Snapshots;
import org.junit.jupiter.api.Test;
import dev.drover.v1.Vm;
import dev.drover.e2e.harness.Vms;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Console;
@ExtendWith(SharedCluster.class)
class SnapshotIT {
  private static final String IDENTITY =
      "hostname; cat /etc/machine-id; head -c 16 /dev/urandom | md5sum";

  private final Cluster cluster;
  private final Vms vms;
  private final Snapshots snapshots;

  SnapshotIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
    this.snapshots = new Snapshots(cluster);
  }

  @BeforeEach
  void saveAGuestThatHasASecret() {
    vms.create(Vms.demo("origin", "host-1"));
    cluster.guest("origin").await();
    try (Console console = Console.shell(cluster, "origin")) {
      console.run("secret=$((6 * 7)); echo kept >/root/note; sync");
    }
    snapshots.save("origin", "first");
  }

  @AfterEach
  void deleteSnapshots() {
    snapshots.deleteAll();
  }

  @Test
  void clonesOnEitherHostHaveTheSecretAndIdentitiesOfTheirOwn() {
    Vm near = snapshots.clone("first", "near", "host-1", ResumeOptions.newBuilder());
    Vm far = snapshots.clone("first", "far", "host-2", ResumeOptions.newBuilder());

    assertThat(near.getStateReason() + far.getStateReason()).isEmpty();
    List<String> ofNear = cluster.guest("near").sh(IDENTITY).lines().toList();
    List<String> ofFar = cluster.guest("far").sh(IDENTITY).lines().toList();
    assertThat(ofNear).hasSize(3).startsWith("near").doesNotContainAnyElementsOf(ofFar);
    assertThat(ofFar).hasSize(3).startsWith("far");
    assertHasSecret("near");
    assertHasSecret("far");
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
    assertHasSecret("copy");
  }

  @Test
  void anOnDemandCloneIsSavedWholeAndThatSurvivesAnExport() {
    snapshots.clone("first", "lazy", "host-1", ResumeOptions.newBuilder().setOnDemand(true));
    snapshots.save("lazy", "second");
    List<ByteString> archive = snapshots.export("second");
    snapshots.deleteAll();

    snapshots.importArchive("returned", archive);
    snapshots.clone("returned", "copy", "host-2", ResumeOptions.newBuilder());

    assertHasSecret("copy");
  }

  @Test
  void aCloneMigratesAndReboots() {
    snapshots.clone("first", "copy", "host-1", ResumeOptions.newBuilder().setCpus(2));

    cluster.assertOnlyCopy(vms.migrate("copy"));
    assertHasSecret("copy");

    vms.reboot("copy");
    assertThat(cluster.guest("copy").await().sh("echo $(hostname) $(cat /root/note) $(nproc)"))
        .isEqualTo("copy kept 2");
  }

  /** A resumed shell has shown its prompt already, and is asked for another. */
  private void assertHasSecret(String vm) {
    try (var console = new Console(cluster, AttachOpen.newBuilder().setVm(vm))) {
      console.type("echo 3 >/proc/sys/vm/drop_caches; echo \"<$secret $(cat /root/note)>\"\n");
      console.await(0, "<42 kept>");
    }
  }
}
