package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.HostScore;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.PlanRebalanceRequest;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmMove;
import dev.drover.v1.VmMove.State;
import java.io.IOException;
import java.time.Duration;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class RelocationTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestScheduler scheduler = new TestScheduler(cluster);
  private FakeAgent one;
  private FakeAgent two;

  @BeforeEach
  void fillOneHost() {
    one = cluster.addHost("one", 8);
    cluster.upload(TestCluster.header("demo"));
    two = cluster.addHost("two", 8);
    scheduler.runOn("one", "a", "b", "c");
  }

  @Test
  void aDrainMovesTwoAtATimeAndGoesOnAfterARestart() throws IOException {
    one.checkpoints.hold("copy");
    Operation drain = scheduler.drain("one");
    awaitStates(drain, State.MOVING, State.MOVING, State.WAITING);
    assertFails(() -> scheduler.uncordon("one"), ErrorReason.OPERATION_IN_PROGRESS);
    assertThat(cluster.run("new").getHost()).isEqualTo("two");

    cluster.restart();
    one.checkpoints.release("copy");

    assertThat(cluster.succeeded(drain).getMessage()).isEqualTo("moved 3 of 3 VMs");
    assertThat(cluster.host("one")).returns(0, Host::getVmCount).returns(true, Host::getCordoned);
    assertThat(cluster.vm("a").getScheduling().getScoresList())
        .extracting(HostScore::getHost)
        .containsExactly("two");
  }

  @Test
  void aDrainNamesWhatCannotMoveAndMovesTheRest() {
    scheduler.label("one", "gpu", "yes");
    scheduler.update(
        "a",
        UpdateVmRequest.newBuilder()
            .setPlacement(Placement.newBuilder().putHostSelector("gpu", "yes")));

    Operation drain = scheduler.drain("one");

    cluster.assertEndsWith(drain, ErrorReason.VMS_NOT_MOVED, "moved 2 of 3", "a cannot move");
    assertThat(scheduler.movesOf(drain).getFirst().getReason()).contains("without the labels");
  }

  @Test
  void aFailedMoveIsTriedAgainOnAnotherHost() {
    cluster.addHost("zed", 1);
    cluster.succeeded(cluster.delete("b"));
    cluster.succeeded(cluster.delete("c"));
    two.checkpoints.failOnce("expect", ErrorReason.IO_FAILED, "the disk is full");

    cluster.succeeded(scheduler.drain("one"));

    assertThat(cluster.vm("a").getScheduling().getSummary())
        .startsWith("migrated from one and placed on zed");
  }

  @Test
  void aDrainCopesWithVmsThatAreBusyDeletedOrArriving() {
    scheduler.runOn("two", "d");
    two.checkpoints.hold("copy");
    cluster.migrate("d", "one");
    one.checkpoints.hold("DELETE");
    cluster.delete("a");

    Operation drain = scheduler.drain("one");

    awaitStates(drain, State.WAITING, State.MOVED, State.MOVED, State.WAITING);
    one.checkpoints.releaseAll();
    two.checkpoints.releaseAll();
    cluster.succeeded(drain);
    awaitStates(drain, State.SKIPPED, State.MOVED, State.MOVED, State.MOVED);
  }

  @Test
  void aCancelRollsBackWhatIsMoving() {
    two.checkpoints.hold("expect");
    Operation drain = scheduler.drain("one");
    awaitStates(drain, State.MOVING, State.MOVING, State.WAITING);

    cluster.cancel(drain);

    cluster.assertEndsWith(drain, ErrorReason.OPERATION_CANCELLED, "stays cordoned");
    assertThat(cluster.host("one").getVmCount()).isEqualTo(3);
  }

  @Test
  void aRebalanceMakesTheMovesOfItsPlanAndSkipsCordonedHosts() {
    scheduler.runOn("one", "d");
    cluster.addHost("spare", 8);
    cluster.succeeded(scheduler.drain("spare"));

    RebalancePlan plan = cluster.hosts().planRebalance(PlanRebalanceRequest.getDefaultInstance());

    assertThat(plan)
        .returns(50.0, RebalancePlan::getGapPercent)
        .returns(2, RebalancePlan::getMovesCount)
        .returns(1, RebalancePlan::getSkippedHostCount);
    assertThat(cluster.host("two").getVmCount()).isZero();
    cluster.succeeded(scheduler.rebalance());
    assertThat(plan.getMovesList())
        .allMatch(move -> cluster.vm(move.getVm()).getHost().equals("two"));
    assertThat(scheduler.rebalance().getMessage()).isEqualTo("nothing to move");
  }

  @Test
  void theAutomaticModeTakesNoVmBackEvenAfterARestart() throws IOException {
    var automatic = new SchedulerSettings(null, true, 15, Duration.ofMillis(100));
    cluster.restartWith(automatic);
    eventually(
        () ->
            assertThat(cluster.vm("a"))
                .returns("two", Vm::getHost)
                .returns("", Vm::getOperationId));
    cluster.restartWith(SchedulerSettings.DEFAULTS);
    Stream.of("b", "c").forEach(name -> cluster.succeeded(cluster.delete(name)));
    scheduler.runOn("two", "z");

    cluster.restartWith(automatic);

    eventually(() -> assertThat(cluster.vm("z").getHost()).isEqualTo("one"));
    assertThat(cluster.vm("a").getHost()).isEqualTo("two");
  }

  private void awaitStates(Operation operation, State... states) {
    eventually(
        () ->
            assertThat(scheduler.movesOf(operation))
                .extracting(VmMove::getState)
                .containsExactly(states));
  }
}
