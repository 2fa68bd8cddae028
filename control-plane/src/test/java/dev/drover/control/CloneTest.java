package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestSnapshots.cloning;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;
import static dev.drover.v1.ErrorReason.IO_FAILED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.VmReport;
import dev.drover.control.store.Digests;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.PullOptions;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.TransferProgress;
import dev.drover.v1.Vm;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class CloneTest {
  private static final String SOURCE = "os/demo:1";
  private static final ResumeOptions COLD = ResumeOptions.newBuilder().setCold(true).build();

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private FakeAgent one;
  private Snapshot saved;

  @BeforeEach
  void saveVm() {
    one = cluster.addHost("one", 4);
    cluster.sources.publish(SOURCE, FakeSources.oci("layer"));
    CreateVmRequest.Builder web = newVm("web", SOURCE);
    web.getSpecBuilder().getCloudInitBuilder().setHostname("original");
    cluster.succeeded(cluster.create(web));
    saved = snapshots.save("web", "gold");
  }

  @Test
  void clonesAreMadeOnceAndPreferTheHostWithTheFiles() {
    cluster.addHost("two", 64);
    CloneVmRequest request = cloning("gold", "copy").setCount(4).setRequestId("once").build();

    List<Vm> clones =
        cluster.vms().cloneVm(request).getOperationsList().stream()
            .map(operation -> cluster.succeeded(operation).getVm())
            .toList();

    assertThat(clones).extracting(Vm::getHost).containsExactly("one", "one", "one", "two");
    assertThat(clones.getLast())
        .returns("copy-4", vm -> vm.getSpec().getCloudInit().getHostname())
        .returns(saved.getId(), Vm::getSnapshotId)
        .returns("", Vm::getImageId);
    assertThat(cluster.vms().cloneVm(request).getOperations(0).getVm())
        .isEqualTo(clones.getFirst());
    assertThat(snapshots.save("copy-1", "").getContent().getBase())
        .isEqualTo(saved.getContent().getBase());
  }

  @Test
  void aTakenNameOrAFailureLeavesNoClone() {
    cluster.succeeded(snapshots.cloneVm(cloning("gold", "copy-2")));
    assertFails(() -> snapshots.cloneVm(cloning("gold", "copy").setCount(2)), NAME_TAKEN);
    one.checkpoints.failOnce("RESTORE", IO_FAILED, "the disk is full");

    cluster.assertEndsWith(snapshots.cloneVm(cloning("gold", "copy-1")), IO_FAILED);
    assertFails(() -> cluster.vm("copy-1"), RESOURCE_NOT_FOUND);
  }

  @Test
  void sizesOnlyGrowAndBeyondTheShapeOnlyCold() {
    CloneVmRequest.Builder request = cloning("gold", "big");
    request.getOptionsBuilder().setMemoryBytes(256 * MIB);
    assertFails(() -> snapshots.cloneVm(request), IMPOSSIBLE_SIZE, "only grow");
    request.getOptionsBuilder().clearMemoryBytes().setCpus(3);
    assertFails(() -> snapshots.cloneVm(request), IMPOSSIBLE_SIZE, "2 CPUs", "--cold");
    request.getOptionsBuilder().setCold(true);

    assertThat(cluster.succeeded(snapshots.cloneVm(request)).getVm().getSpec().getCpus())
        .isEqualTo(3);
    assertThat(one.lastRestoration().getNewIdentity()).isTrue();
    assertThat(one.lastRestoration().getContent().hasMemory()).isFalse();
  }

  @Test
  void aCloneThatNoHostCanResumeIsRefusedAndLeavesNothing() {
    FakeAgent two = cluster.addHost("two", 4);
    two.hello.getCpuBuilder().clearFeatures();
    two.connect();
    var request = cloning("gold", "copy").setPlacement(Placement.newBuilder().setHost("two"));

    assertFails(
        () -> snapshots.cloneVm(request), ErrorReason.SNAPSHOT_MISMATCH, "without sse2", "--cold");

    cluster.succeeded(
        snapshots.cloneVm(
            request.setOptions(ResumeOptions.newBuilder().setCold(true).setBandwidthBytes(7))));
    assertThat(two.lastRestoration().getBandwidthBytes()).isEqualTo(7);
  }

  @Test
  void aCloneWaitsForRoomAndOutlivesItsSnapshot() {
    FakeAgent two = cluster.addHost("two", 1);
    two.hello.getCapacityBuilder().setMemoryBytes(1);
    two.connect();
    Operation clone =
        snapshots.cloneVm(
            cloning("gold", "copy").setPlacement(Placement.newBuilder().setHost("two")));
    cluster.assertEndsWith(clone, NO_HOST_FITS, "memory");
    snapshots.delete("gold");
    cluster.collect(false);
    assertThat(one.blobs).containsAll(Digests.of(saved.getContent()));

    two.hello.getCapacityBuilder().setMemoryBytes(1L << 30);
    two.connect();

    eventually(() -> assertThat(cluster.vm("copy").getState()).isEqualTo(Vm.State.RUNNING));
    eventually(
        () -> assertThat(one.blobs).doesNotContainAnyElementsOf(Digests.ownOf(saved.getContent())));
  }

  @Test
  void aTransferShowsWithoutChangingTheStore() {
    one.checkpoints.hold("RESTORE");
    Operation clone = snapshots.cloneVm(cloning("gold", "copy"));
    Vm vm = cluster.vm("copy");

    one.report(
        VmReport.newBuilder()
            .setVmId(vm.getId())
            .setEpoch(vm.getEpoch())
            .setState(Vm.State.CREATING)
            .setTransfer(TransferProgress.newBuilder().setDoneBytes(7))
            .build());

    eventually(() -> assertThat(cluster.now(clone).getTransfer().getDoneBytes()).isEqualTo(7));
    assertThat(cluster.now(clone).getRevision()).isEqualTo(clone.getRevision());
    assertFails(() -> one.locate(saved.getContent().getFiles(0).getDigest()), IMAGE_UNAVAILABLE);
  }

  @Test
  void aMissingBaseIsNamedOrPulledByItsDigest() {
    String pinned = importThinWithoutImage();
    assertFails(
        () -> snapshots.cloneVm(cloning("gold", "copy")), IMAGE_UNAVAILABLE, "layer", "--pull");
    cluster.sources.publish(pinned, FakeSources.oci("layer"));

    cluster.succeeded(
        snapshots.cloneVm(cloning("gold", "copy").setPull(PullOptions.getDefaultInstance())));

    assertThat(one.lastRestoration().getContent()).isEqualTo(saved.getContent());
    assertThat(snapshots.get("gold").getMissingBaseList()).isEmpty();
  }

  @Test
  void otherBytesFromTheSameSourceServeOnlyAColdStart() {
    String pinned = importThinWithoutImage();
    String digest = saved.getContent().getBase().getSourceDigest();
    cluster.sources.publish(
        pinned, FakeSources.oci("rebuilt").toBuilder().setSourceDigest(digest).build());
    CloneVmRequest.Builder request =
        cloning("gold", "copy").setPull(PullOptions.getDefaultInstance());

    cluster.assertEndsWith(snapshots.cloneVm(request), SNAPSHOT_MISMATCH, "--cold");
    cluster.succeeded(snapshots.cloneVm(request.setOptions(COLD)));

    assertThat(Digests.of(one.lastRestoration().getContent())).contains("rebuilt");
  }

  @Test
  void aBaseWithoutDigestsIsFoundByItsSource() {
    Snapshot.Builder foreign = saved.toBuilder().setName("foreign");
    SnapshotContent.Builder content =
        foreign.getContentBuilder().clearMemory().setColdReason("it is foreign");
    content
        .getBaseBuilder()
        .getFilesBuilderList()
        .forEach(file -> file.clearDigest().clearSizeBytes());
    snapshots.upload(ImportSnapshotHeader.newBuilder(), foreign.build());

    assertFails(
        () -> snapshots.cloneVm(cloning("foreign", "")),
        SNAPSHOT_MISMATCH,
        "it is foreign",
        "--cold");
    cluster.succeeded(snapshots.cloneVm(cloning("foreign", "").setOptions(COLD)));
    assertThat(one.lastRestoration().getContent().getBase())
        .isEqualTo(saved.getContent().getBase());
  }

  /** Returns the source at the digest that the snapshot records. */
  private String importThinWithoutImage() {
    snapshots.delete("gold");
    cluster.succeeded(cluster.delete("web"));
    cluster.deleteImage(SOURCE);
    eventually(() -> assertThat(one.blobs).isEmpty());
    snapshots.upload(ImportSnapshotHeader.newBuilder(), saved);
    eventually(() -> assertThat(snapshots.get("gold").getMissingBaseList()).hasSize(2));
    return "os/demo@" + saved.getContent().getBase().getSourceDigest();
  }
}
