package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestCluster.pulling;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.DOWNLOAD_FAILED;
import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.PullOptions;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class PullOnCreateTest {
  private static final String URL = "https://a.example/debian.qcow2";

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;

  @BeforeEach
  void holdDownloads() {
    one = cluster.addHost("one", 16);
    cluster.sources.publish(URL, FakeSources.cloud("disk", 8 * MIB));
    one.checkpoints.hold("download");
  }

  @Test
  void tenVmsWaitForOnePull() {
    List<Operation> creates =
        IntStream.range(0, 10).mapToObj(_ -> cluster.create(newVm("", URL))).toList();
    cluster.addHost("late", 1);

    for (Operation create : creates) {
      eventually(() -> assertThat(cluster.now(create).getPull().getDoneBytes()).isEqualTo(1));
      assertThat(cluster.vm(create.getTargetId()))
          .returns(Vm.State.PENDING, Vm::getState)
          .returns("pulling " + URL, vm -> vm.getScheduling().getSummary());
    }
    one.checkpoints.release("download");
    for (Operation create : creates) {
      Vm vm = cluster.succeeded(create).getVm();
      assertThat(vm.getState()).isEqualTo(Vm.State.RUNNING);
      assertThat(vm.getSpec().getImage()).isEqualTo("debian");
      assertThat(vm.getSpec().getCloudInit().getHostname())
          .isEqualTo(vm.getName())
          .startsWith("debian-");
    }
    cluster.succeeded(cluster.create(newVm("", URL)));
    assertThat(cluster.sources.requests).hasSize(1);
    assertFails(() -> cluster.deleteImage(URL), RESOURCE_IN_USE);
  }

  @Test
  void aFailedPullOrAnImpossibleSpecLeavesNoVm() {
    CreateVmRequest.Builder tooSmall = newVm("small", URL);
    tooSmall.getSpecBuilder().setStorageBytes(MIB);
    Operation small = cluster.create(tooSmall);
    Operation missing = cluster.create(newVm("missing", "os/none:1"));
    Operation good = cluster.create(newVm("good", URL));
    one.checkpoints.release("download");

    cluster.assertEndsWith(small, IMPOSSIBLE_SIZE, "at least 8 MiB");
    cluster.assertEndsWith(missing, DOWNLOAD_FAILED, "404");
    cluster.succeeded(good);
    assertThat(names()).containsExactly("good");
  }

  @Test
  void aMistakeThatNeedsNoImageIsRefusedBeforeThePull() {
    CreateVmRequest.Builder request = newVm("web", URL);
    request.getSpecBuilder().setMemoryBytes(MIB);

    assertFails(() -> cluster.create(request), IMPOSSIBLE_SIZE);
    assertThat(cluster.sources.requests).isEmpty();
  }

  @Test
  void aWaitingVmCanOnlyBeDeletedOrCancelled() {
    Operation deleted = cluster.create(newVm("deleted", URL));
    Operation cancelled = cluster.create(newVm("cancelled", URL));
    one.checkpoints.awaitReached("download");
    StopVmRequest stop = StopVmRequest.newBuilder().setVm("deleted").setForce(true).build();
    assertFails(() -> cluster.vms().stopVm(stop), OPERATION_IN_PROGRESS);

    cluster.succeeded(
        cluster.vms().deleteVm(DeleteVmRequest.newBuilder().setVm("deleted").build()));
    cluster.cancel(cancelled);
    cluster.assertEndsWith(deleted, OPERATION_CANCELLED, "replaced by delete-vm");
    cluster.assertEndsWith(cancelled, OPERATION_CANCELLED);
    assertThat(names()).isEmpty();
    eventually(() -> assertThat(one.openPulls).hasValue(0));
  }

  @Test
  void aVmOutwaitsARestartAndThenALackOfRoom() throws IOException {
    CreateVmRequest.Builder request = newVm("big", URL);
    request.getSpecBuilder().setCpus(32);
    Operation create = cluster.create(request);
    cluster.restart();
    one.checkpoints.release("download");

    cluster.assertEndsWith(create, NO_HOST_FITS);
    cluster.addHost("large", 32);
    eventually(() -> assertThat(cluster.vm("big").getState()).isEqualTo(Vm.State.RUNNING));
  }

  @Test
  void aChecksumHoldsEvenForAnImageInTheCatalogue() {
    one.checkpoints.release("download");
    cluster.succeeded(cluster.pull(pulling(URL)));
    PullOptions right =
        PullOptions.newBuilder().setChecksum(FakeSources.checksumOf("disk")).build();
    PullOptions wrong = PullOptions.newBuilder().setChecksum(FakeSources.checksumOf("x")).build();

    cluster.succeeded(cluster.create(newVm("right", URL).setPull(right)));
    assertThat(cluster.sources.requests).hasSize(1);
    cluster.assertEndsWith(cluster.create(newVm("wrong", URL).setPull(wrong)), DATA_CORRUPT);
    assertFails(
        () -> cluster.create(newVm("named", "debian").setPull(wrong)), INVALID_REQUEST, "checksum");
  }

  private List<String> names() {
    return cluster.vms().listVms(ListVmsRequest.getDefaultInstance()).getVmsList().stream()
        .map(Vm::getName)
        .toList();
  }
}
