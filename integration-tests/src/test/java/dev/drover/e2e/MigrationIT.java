package dev.drover.e2e;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.util.Iterator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

@ExtendWith(SharedCluster.class)
class MigrationIT {
  private final Cluster cluster;
  private final Vms vms;

  MigrationIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @ParameterizedTest
  @EnumSource(names = {"SERIAL", "VIRTIO"})
  void aBusyGuestMovesThereAndBackAndLosesNothing(ConsoleDevice device) throws Exception {
    new BusyGuest(cluster, device).assertSurvives(2);
  }

  @Test
  void aPausedVmArrivesPausedWithItsHistoryAndItsWaitingInput() {
    vms.create(Vms.demo("still"));
    try (Console console = Console.shell(cluster, "still")) {
      vms.pause("still");
      console.type("echo waited-$((2 + 3))\n");
      for (int move = 0; move < 2; move++) {
        Vm moved = vms.migrate("still");
        assertThat(moved.getState()).isEqualTo(Vm.State.PAUSED);
        cluster.assertOnlyCopy(moved);
      }
      assertThat(console.output()).doesNotContain("waited");
      vms.resume("still");
      console.await(0, "waited-5");

      try (var late = new Console(cluster, AttachOpen.newBuilder().setVm("still"))) {
        assertThat(late.attached().getOffset()).isZero();
        late.await(0, "(?s)BusyBox v.*waited-5");
      }
    }
  }

  @Test
  void aCancelledMigrationLeavesTheGuestRunningWhereItWas() throws Exception {
    vms.create(Vms.demo("homebody", "host-1"));
    try (Console console = Console.shell(cluster, "homebody")) {
      console.run("secret=here");
      Operation migration;
      Programs.signal("STOP", cluster.pid("host-2"));
      try {
        migration = vms.startMigration("homebody").next();
        assertFails(() -> vms.stop("homebody"), ErrorReason.OPERATION_IN_PROGRESS);
        var _ =
            vms.operations()
                .cancelOperation(
                    CancelOperationRequest.newBuilder().setOperation(migration.getId()).build());
      } finally {
        Programs.signal("CONT", cluster.pid("host-2"));
      }
      assertThat(vms.outcome(migration).getState()).isEqualTo(Operation.State.CANCELLED);
      cluster.assertOnlyCopy(vms.until("homebody", Vm.State.RUNNING));
      assertThat(vms.get("homebody").getHost()).isEqualTo("host-1");
      assertThat(console.run("echo $secret")).isEqualTo("here");
    }
  }

  /** The kill races with the migration, so either outcome is right, as long as it is whole. */
  @ParameterizedTest
  @CsvSource({
    "host-1, COPYING_MEMORY",
    "host-1, SWITCHING",
    "host-2, SWITCHING",
    "control, COPYING_MEMORY"
  })
  void exactlyOneCopyRunsAfterAKillInMidMigration(String victim, Phase phase) {
    vms.create(Vms.demo("lucky", "host-1"));
    try (Console console = Console.shell(cluster, "lucky")) {
      console.run("secret=alive; echo flushed >note; sync");
    }
    Iterator<Operation> progress = vms.startMigration("lucky");
    Operation migration = progress.next();
    while (migration.getMigration().getPhase().getNumber() < phase.getNumber()) {
      migration = progress.next();
    }
    cluster.kill(victim);
    cluster.revive();

    Operation ended = vms.outcome(migration);
    Vm vm = vms.until("lucky", Vm.State.RUNNING);
    assertThat(vm.getHost())
        .as(ended.toString())
        .isEqualTo(ended.getState() == Operation.State.SUCCEEDED ? "host-2" : "host-1");
    cluster.assertOnlyCopy(vm);
    cluster.assertOnlyCopy(vms.migrate("lucky"));
    try (Console console = Console.shell(cluster, "lucky")) {
      assertThat(console.run("echo 3 >/proc/sys/vm/drop_caches; echo $secret $(cat note)"))
          .isEqualTo("alive flushed");
    }
  }
}
