package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.MIGRATION_ROLLED_BACK;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Assignment;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Event;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class MigrationTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent source;
  private FakeAgent destination;
  private Vm vm;

  @BeforeEach
  void runAVm() {
    source = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    vm = cluster.run("web");
    destination = cluster.addHost("two", 1);
  }

  @Test
  void aMigratingVmHoldsRoomOnBothHostsAndTakesNoOtherChange() {
    Operation migration = migrateUpTo(source, "copy");

    assertThat(cluster.vm("web").getState()).isEqualTo(Vm.State.MIGRATING);
    assertThat(heldCpus()).containsExactly(1, 1);
    assertFails(() -> cluster.delete("web"), OPERATION_IN_PROGRESS);
    assertFails(() -> cluster.migrate("web", ""), OPERATION_IN_PROGRESS);
    source.checkpoints.release("copy");
    assertArrived(migration);
  }

  @Test
  void theSourceKeepsItsDisksIfTheDestinationHasLostItsCopy() {
    Operation migration = migrateUpTo(source, "outcome");
    destination.migrations.expected.clear();
    source.checkpoints.release("outcome");

    eventually(() -> assertThat(cluster.now(migration).getMessage()).contains("lost its copy"));
    assertThat(source.checkpoints.reached()).doesNotContain("conclude");
    assertThat(cluster.vm("web").getHost()).isEqualTo("one");
  }

  @Test
  void byteCountsAreStreamedAndNotStored() {
    Operation migration = migrateUpTo(source, "copy");
    eventually(
        () -> assertThat(cluster.now(migration).getMigration().getDiskBytes()).isEqualTo(4096));

    Event stored = cluster.events().listEvents(ListEventsRequest.getDefaultInstance()).getEvents(0);
    assertThat(stored.getMessage()).isEqualTo("web: copying disks from one to two");
    assertThat(stored.getOperation().getMigration().getDiskBytes()).isZero();
  }

  @ParameterizedTest
  @CsvSource({"two, expect", "one, copy", "one, outcome", "two, conclude", "one, conclude"})
  void aRestartAtAnyStepGoesOnFromIt(String host, String checkpoint) throws IOException {
    FakeAgent agent = host.equals("one") ? source : destination;
    Operation migration = migrateUpTo(agent, checkpoint);

    cluster.restart();
    agent.checkpoints.release(checkpoint);
    assertArrived(migration);
    assertThat(cluster.host(host).getStrayVmIdsList()).isEmpty();
  }

  @Test
  void aRestartDuringARollbackFinishesIt() throws IOException {
    source.checkpoints.failOnce("copy", MIGRATION_ROLLED_BACK, "the link broke");
    Operation migration = migrateUpTo(destination, "conclude");

    cluster.restart();
    destination.checkpoints.release("conclude");
    assertStayed(migration, MIGRATION_ROLLED_BACK, "the link broke");
  }

  @Test
  void aDestinationThatCannotMakeReadyLeavesTheSourceAlone() {
    destination.checkpoints.failOnce("expect", IMAGE_UNAVAILABLE, "no host has the image");

    assertStayed(cluster.migrate("web", "two"), MIGRATION_ROLLED_BACK, "no host has the image");
    assertThat(source.checkpoints.reached()).doesNotContain("copy", "conclude");
    assertArrived(cluster.migrate("web", "two"));
  }

  @ParameterizedTest
  @CsvSource({"two, expect", "one, copy"})
  void aCancelBeforeTheHandoverRollsBack(String host, String checkpoint) {
    Operation migration = migrateUpTo(host.equals("one") ? source : destination, checkpoint);

    cluster.cancel(migration);
    assertStayed(migration, OPERATION_CANCELLED);
  }

  @Test
  void aCancelThatLosesTheRaceToTheHandoverChangesNothing() {
    Operation migration = migrateUpTo(source, "outcome");

    cluster.cancel(migration);
    source.checkpoints.awaitReached("abort");
    source.checkpoints.release("outcome");
    assertArrived(migration);
  }

  @Test
  void aCancelAfterTheHandoverIsRefused() {
    Operation migration = migrateUpTo(destination, "conclude");

    assertThat(cluster.now(migration).getMigration().getPhase()).isEqualTo(Phase.HANDOVER);
    assertFails(() -> cluster.cancel(migration), WRONG_STATE, "too late");
  }

  @Test
  void whatTheSourceReportedMeanwhileShowsAfterARollback() {
    source.checkpoints.failOnce("copy", MIGRATION_ROLLED_BACK, "the guest powered off");
    Operation migration = migrateUpTo(source, "copy");
    source.happen(
        vm,
        report ->
            report
                .setState(Vm.State.STOPPED)
                .getRuntimeBuilder()
                .setLastExit(VmRuntime.Exit.POWERED_OFF));
    eventually(
        () ->
            assertThat(cluster.vm("web").getRuntime().getLastExit())
                .isEqualTo(VmRuntime.Exit.POWERED_OFF));
    assertThat(cluster.vm("web").getState()).isEqualTo(Vm.State.MIGRATING);

    source.checkpoints.release("copy");
    assertThat(cluster.ended(migration).getVm().getState()).isEqualTo(Vm.State.STOPPED);
  }

  @Test
  void onlyTheSourceDecidesSoItIsWaitedFor() {
    Operation migration = migrateUpTo(source, "outcome");

    source.kill();
    eventually(() -> assertThat(cluster.now(migration).getMessage()).contains("waiting", "'one'"));
    assertThat(destination.checkpoints.reached()).doesNotContain("conclude");
    source.start();
    assertArrived(migration);
  }

  @Test
  void aRollbackDoesNotWaitForTheDestinationButHoldsItsRoom() {
    source.checkpoints.failOnce("copy", MIGRATION_ROLLED_BACK, "the destination died");
    Operation migration = migrateUpTo(source, "copy");
    destination.kill();
    source.checkpoints.release("copy");

    cluster.assertEndsWith(migration, MIGRATION_ROLLED_BACK);
    assertThat(heldCpus()).containsExactly(1, 1);
    assertFails(() -> cluster.migrate("web", "two"), OPERATION_IN_PROGRESS, "still cleaning up");
    cluster.succeeded(cluster.delete("web"));
    destination.start();
    eventually(() -> assertThat(heldCpus()).containsExactly(0, 0));
  }

  @Test
  void aSourceThatIsAwayAfterTheHandoverCleansUpWhenItReturns() {
    Operation migration = migrateUpTo(destination, "conclude");
    source.kill();
    destination.checkpoints.release("conclude");

    assertThat(cluster.succeeded(migration).getVm().getHost()).isEqualTo("two");
    source.start();
    eventually(() -> assertThat(source.vms).isEmpty());
  }

  @Test
  void aDestinationThatCannotTakeTheVmIsRefusedAtOnce() {
    assertFails(() -> cluster.migrate("web", "one"), WRONG_STATE, "already on one");
    assertFails(() -> cluster.migrate("web", "three"), RESOURCE_NOT_FOUND, "'three'");
    destination.hello.setVmmVersion("8.0.0");
    destination.connect();
    assertFails(
        () -> cluster.migrate("web", "two"),
        NO_HOST_FITS,
        "two runs qemu 8.0.0, and the VM needs qemu 7");
    assertFails(() -> cluster.migrate("web", ""), NO_HOST_FITS, "1 with another driver");
    assertThat(cluster.vm("web")).isEqualTo(vm);
  }

  private Operation migrateUpTo(FakeAgent agent, String checkpoint) {
    agent.checkpoints.hold(checkpoint);
    Operation migration = cluster.migrate("web", "");
    agent.checkpoints.awaitReached(checkpoint);
    return migration;
  }

  private void assertArrived(Operation migration) {
    Operation done = cluster.succeeded(migration);
    assertThat(done.getMigration().getPhase()).isEqualTo(Phase.DONE);
    assertThat(done.getMigration().getPause()).isEqualTo(FakeMigrations.PAUSE);
    assertThat(done.getVm().getHost()).isEqualTo("two");
    assertThat(done.getVm().getState()).isEqualTo(Vm.State.RUNNING);
    assertThat(done.getVm().getEpoch()).isGreaterThan(vm.getEpoch());
    assertThat(heldCpus()).containsExactly(0, 1);
    assertThat(source.vms).isEmpty();
    eventually(
        () ->
            assertThat(destination.assignments)
                .extracting(Assignment::getEpoch)
                .contains(done.getVm().getEpoch()));
  }

  private void assertStayed(Operation migration, ErrorReason reason, String... words) {
    cluster.assertEndsWith(migration, reason, words);
    assertThat(cluster.vm("web"))
        .extracting(Vm::getHost, Vm::getState, Vm::getEpoch)
        .containsExactly("one", Vm.State.RUNNING, vm.getEpoch());
    assertThat(heldCpus()).containsExactly(1, 0);
    assertThat(destination.checkpoints.reached()).contains("conclude");
  }

  private List<Integer> heldCpus() {
    return Stream.of("one", "two")
        .map(name -> cluster.host(name).getAllocated().getCpus())
        .toList();
  }
}
