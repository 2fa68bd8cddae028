package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestSnapshots.restoring;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order;
import dev.drover.control.store.Digests;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Snapshot;
import dev.drover.v1.StopVmRequest;
import java.io.IOException;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class RestoreTest {
  private static final ResumeOptions TWO_CPUS = ResumeOptions.newBuilder().setCpus(2).build();

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private FakeAgent one;
  private Snapshot saved;

  @BeforeEach
  void saveVm() {
    one = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    cluster.run("web");
    saved = snapshots.save("web", "gold");
  }

  @Test
  void growthIsHeldFromTheOrderAndKeptOnlyOnSuccess() throws IOException {
    one.checkpoints.hold("RESTORE");
    Operation restore = snapshots.restore(restoring("web", "gold").setOptions(TWO_CPUS));
    assertThat(allocatedCpus()).isEqualTo(2);
    assertThat(cluster.vm("web").getSpec().getCpus()).isEqualTo(1);
    cluster.restart();
    one.checkpoints.release("RESTORE");
    assertThat(cluster.succeeded(restore).getVm().getSpec().getCpus()).isEqualTo(2);

    cluster.succeeded(snapshots.restore(restoring("web", "gold")));
    assertThat(allocatedCpus()).isEqualTo(1);

    one.checkpoints.failOnce("RESTORE", DATA_CORRUPT, "a block is damaged");
    cluster.assertEndsWith(
        snapshots.restore(restoring("web", "gold").setOptions(TWO_CPUS)), DATA_CORRUPT);
    assertThat(allocatedCpus()).isEqualTo(1);
    assertThat(cluster.vm("web").getSpec().getCpus()).isEqualTo(1);
  }

  @Test
  void aFullHostOrAnotherVmmIsRefused() {
    cluster.run("other");
    assertFails(
        () -> snapshots.restore(restoring("web", "gold").setOptions(TWO_CPUS)),
        NO_HOST_FITS,
        "CPUs");

    one.hello.setVmmVersion("9.0.0");
    one.connect();
    assertFails(
        () -> snapshots.restore(restoring("web", "gold")), SNAPSHOT_MISMATCH, "9.0.0", "--cold");
  }

  @Test
  void aCancelGoesToTheHostInTheSameGeneration() {
    one.checkpoints.hold("RESTORE");
    Operation restore = snapshots.restore(restoring("web", "gold").setOptions(TWO_CPUS));

    var _ =
        OperationServiceGrpc.newBlockingStub(cluster.admin())
            .cancelOperation(
                CancelOperationRequest.newBuilder().setOperation(restore.getId()).build());

    cluster.assertEndsWith(restore, OPERATION_CANCELLED);
    assertThat(cluster.now(restore).getState()).isEqualTo(Operation.State.CANCELLED);
    assertThat(allocatedCpus()).isEqualTo(1);
  }

  @Test
  void aDeletedVmsSnapshotsAreStillListedByItsName() {
    cluster.run("other");
    snapshots.save("other", "silver");
    cluster.succeeded(cluster.delete("web"));

    assertThat(
            snapshots
                .service()
                .listSnapshots(ListSnapshotsRequest.newBuilder().setVm("web").build())
                .getSnapshotsList())
        .extracting(Snapshot::getName)
        .containsExactly("gold");
  }

  @Test
  void onlyADeletionReplacesARestore() {
    one.checkpoints.hold("RESTORE");
    Operation restore = snapshots.restore(restoring("web", "gold").setOptions(TWO_CPUS));
    StopVmRequest stop = StopVmRequest.newBuilder().setVm("web").setForce(true).build();

    assertFails(() -> cluster.vms().stopVm(stop), OPERATION_IN_PROGRESS);
    cluster.succeeded(cluster.delete("web"));

    cluster.assertEndsWith(restore, OPERATION_CANCELLED);
    assertThat(allocatedCpus()).isZero();
  }

  @Test
  void anotherVmsSnapshotNeedsStagingAndForceEachTime() {
    cluster.run("other");
    String staged = snapshots.stage(saved).getId();
    assertFails(() -> snapshots.restore(restoring("other", "gold")), SNAPSHOT_MISMATCH);
    assertFails(
        () -> snapshots.restore(restoring("other", "gold").setForce(true)), INVALID_REQUEST);

    cluster.succeeded(snapshots.restore(restoring("other", staged).setForce(true)));
    assertThat(one.lastRestoration().getNewIdentity()).isTrue();
    assertFails(() -> snapshots.restore(restoring("other", staged)), SNAPSHOT_MISMATCH);

    cluster.succeeded(snapshots.restore(restoring("web", staged)));
    assertThat(one.lastRestoration().getNewIdentity()).isFalse();
  }

  @Test
  void aRestoredVmMovesWithoutItsSnapshot() {
    cluster.succeeded(snapshots.restore(restoring("web", "gold")));
    snapshots.delete("gold");
    eventually(
        () -> assertThat(one.blobs).doesNotContainAnyElementsOf(Digests.ownOf(saved.getContent())));
    FakeAgent two = cluster.addHost("two", 2);

    cluster.succeeded(cluster.migrate("web", "two"));

    assertThat(two.migrations.expected.values())
        .extracting(Assignment::getOrder)
        .containsExactly(Order.newBuilder().setVerb(Order.Verb.START).build());
  }

  private int allocatedCpus() {
    return cluster.host("one").getAllocated().getCpus();
  }
}
