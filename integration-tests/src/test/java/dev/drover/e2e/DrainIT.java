package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.Vm;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class DrainIT {
  private final Cluster cluster;
  private final Vms vms;

  DrainIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @AfterEach
  void uncordon() {
    cluster.drover("host", "uncordon", "host-1").succeeded();
  }

  @Test
  void aDrainEmptiesAHostAndARebalanceFillsItAgain() {
    vms.create(Vms.demo("running", "host-1"));
    vms.create(Vms.demo("stopped", "host-1").setStart(false));

    assertThat(cluster.drover("host", "drain", "host-1").succeeded())
        .containsPattern("running +host-1 +host-2 +MOVED")
        .containsPattern("stopped +host-1 +host-2 +MOVED");

    assertThat(cluster.drover("host", "ls").succeeded()).contains("READY,CORDONED");
    assertThat(vms.list()).extracting(Vm::getHost).containsOnly("host-2");
    uncordon();
    assertThat(cluster.drover("rebalance", "--dry-run").succeeded())
        .containsPattern("host-2 +host-1");

    cluster.drover("rebalance").succeeded();

    assertThat(vms.list()).extracting(Vm::getHost).containsExactlyInAnyOrder("host-1", "host-2");
    assertThat(vms.list())
        .extracting(Vm::getState)
        .containsExactly(Vm.State.RUNNING, Vm.State.STOPPED);
    assertThat(vms.get("running").getRuntime().getBootCount()).isOne();
  }
}
