package dev.drover.agent.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MachineShape;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class CloneTest extends SnapshotFixture {
  private TestHost other;
  private Assignment.Builder clone;

  @BeforeEach
  void startOtherHost() throws IOException {
    other = new TestHost(grpc, directory, "b");
    other.fetchFrom(host);
    clone = vm.clone().setName("copy_1").setGeneration(0).removeFiles(1);
    restoration.setNewIdentity(true);
  }

  @AfterEach
  void closeOtherHost() throws IOException {
    other.close();
  }

  @Test
  void aCloneIsFetchedAndGetsItsIdentityBeforeItsOrderIsDone() throws Exception {
    var agent = new CompletableFuture<FakeGuestAgent>();
    other.driver.onLaunch =
        vmm -> vmm.onRestore = () -> agent.complete(new FakeGuestAgent(other.vmDirectory()));

    VmReport report = makeClone();

    try (FakeGuestAgent asked = agent.get()) {
      assertRunsAs(other, "saved");
      assertThat(other.reports).anyMatch(each -> each.getTransfer().getDoneBytes() > 0);
      assertThat(report.hasTransfer()).isFalse();
      assertThat(asked.received("guest-exec"))
          .satisfiesExactly(
              reseed -> assertThat(reseed).contains("/dev/urandom", "input-data"),
              rename -> assertThat(rename).containsPattern("\"copy-1\",\"[0-9a-f]{32}\""));
      assertThat(asked.received("guest-set-time"))
          .containsExactly("{\"time\":1893456000000000000}");
      assertThat(report.getStateReason()).contains("clock").doesNotContain("random");
    }
  }

  @Test
  void anAgentThatAnswersLateStillGivesTheIdentity() throws IOException {
    assertThat(makeClone().getStateReason()).contains("random state", "no guest agent answers");

    try (var agent = new FakeGuestAgent(other.vmDirectory())) {
      agent.answer("guest-set-time", "{}");
      other.awaitReport(report -> report.getStateReason().isEmpty());
      assertThat(agent.received("guest-exec")).hasSize(2);
    }
  }

  @Test
  void aGrownCloneMigratesInItsShapeWithWhatItIsOwedAndReboots() throws IOException {
    restoration.getSpecBuilder().setCpus(2);
    clone.setSpec(restoration.getSpec());
    MachineShape shape = makeClone().getRuntime().getShape();
    try (var third = new TestHost(grpc, directory, "c")) {
      third.fetchFrom(other);
      var _ =
          migrations(third)
              .expect(
                  ExpectRequest.newBuilder()
                      .setAssignment(clone.setEpoch(2))
                      .setSourceHostId(other.id)
                      .build());
      MigrationKey key = MigrationKey.newBuilder().setVmId(TestHost.VM).setEpoch(2).build();
      migrations(other)
          .send(SendRequest.newBuilder().setKey(key).setDestination(third.peer()).build())
          .forEachRemaining(_ -> {});

      assertRunsAs(third, "saved");
      assertThat(third.driver.latest().machine.shape()).isEqualTo(shape);
      assertThat(shape.getBootCpus()).isEqualTo(1);
      assertThat(third.vms().resolve(TestHost.VM).record().getOwed().getIdentity()).isTrue();
      assertThat(third.order(clone, Verb.REBOOT).getRuntime().getShape().getBootCpus())
          .isEqualTo(2);
    }
  }

  @Test
  void aCopyThatHasRottedIsRefusedAndThenFetchedAgain() throws IOException {
    makeClone();
    Path memory =
        other.blobs.path(
            BlobDigest.parse(
                fileOf(restoration.getContent(), SnapshotFile.Role.MEMORY).getDigest()));
    Files.writeString(memory, "r", StandardOpenOption.WRITE);

    assertError(makeClone().getOrderError(), ErrorReason.DATA_CORRUPT, "try again");

    assertThat(makeClone().hasOrderError()).isFalse();
    assertThat(other.driver.latest().memory).isEqualTo("saved");
  }

  @Test
  void aCloneThatCannotResumeKeepsNoDisk() {
    other.driver.brokenProgram = "echo no userfaultfd; exit 1";

    VmReport report = makeClone();

    assertError(report.getOrderError(), ErrorReason.VMM_FAILED, "no userfaultfd");
    assertThat(report.getState()).isEqualTo(State.FAILED);
    assertThat(other.vmDirectory().resolve("root.raw")).doesNotExist();
  }

  private VmReport makeClone() {
    other.give(clone, restoreOrder());
    return other.awaitOrder(clone);
  }

  private static MigrationServiceGrpc.MigrationServiceBlockingStub migrations(TestHost on) {
    return MigrationServiceGrpc.newBlockingStub(on.channel(Identity.CONTROL));
  }
}
