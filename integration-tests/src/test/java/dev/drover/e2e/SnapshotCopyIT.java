package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.Arrays;
import java.util.Iterator;
import java.util.Random;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(SharedCluster.class)
class SnapshotCopyIT {
  private static final int DATA_BYTES = 64 << 20;

  /** Random data neither compresses nor repeats, so each byte that is sent twice shows. */
  @ParameterizedTest
  @ValueSource(strings = {"host-1", "host-2"})
  void aCopyWhoseSenderOrReceiverIsKilledHalfWayGoesOnWithoutResending(
      String victim, Cluster cluster) throws IOException {
    CreateVmRequest.Builder request = Vms.demo("filled", "host-1").setStart(false);
    request.getSpecBuilder().setStorageBytes(DATA_BYTES);
    byte[] data = new byte[DATA_BYTES];
    new Random(victim.hashCode()).nextBytes(data);
    Files.write(cluster.directoryOf(cluster.vms().create(request)).resolve("root.raw"), data);
    SnapshotFile disk = cluster.snapshots().save("filled", "large").getContent().getFiles(0);
    // Host 2 gets the kernel and the initrd in this way, so that only the disk is left to copy.
    cluster.vms().create(Vms.demo("other", "host-2").setStart(false));

    Operation copy =
        cluster
            .snapshots()
            .startCopy(
                "large",
                "host-2",
                DATA_BYTES / Patience.SCALE.apply(Duration.ofSeconds(8)).toSeconds());
    Iterator<Operation> states = cluster.vms().watch(copy);
    while (states.next().getTransfer().getWireBytes() < DATA_BYTES / 2) {}
    cluster.kill(victim);
    assertThat(cluster.blobOf("host-2", disk.getDigest())).doesNotExist();
    cluster.revive();
    Operation done = cluster.vms().finish(copy);

    assertThat(done.getSnapshot().getHostsList()).containsExactlyElementsOf(Cluster.HOSTS);
    assertThat(done.getTransfer().getWireBytes())
        .isBetween(DATA_BYTES * 9L / 10, DATA_BYTES * 11L / 10);
    assertThat(
            Arrays.mismatch(Files.readAllBytes(cluster.blobOf("host-2", disk.getDigest())), data))
        .isEqualTo(-1);
  }
}
