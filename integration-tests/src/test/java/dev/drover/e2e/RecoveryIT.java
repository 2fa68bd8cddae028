package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Timestamps;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.Vm;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class RecoveryIT {
  private final Cluster cluster;
  private final Vms vms;

  RecoveryIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void aGuestOutlivesItsAgentAndTheControlPlaneAndIsManagedAgain() {
    Vm vm = vms.create(Vms.demo("survivor", "host-1"));
    var fromTheStart = AttachOpen.newBuilder().setVm("survivor").setFromOffset(0);
    String before;
    try (Console console = Console.shell(cluster, fromTheStart)) {
      console.run("secret=unshaken; (while usleep 100000; do echo . >>ticks; sync; done &)");
      before = console.output();
    }

    cluster.kill("host-1");
    cluster.kill("control");
    Path disk = cluster.directoryOf(vm).resolve("root.raw");
    Instant killed = Instant.now();
    eventually(
        () ->
            assertThat(Files.getLastModifiedTime(disk).toInstant())
                .as("the guest's last write")
                .isAfter(killed));
    cluster.revive();

    assertThat(vms.get("survivor").getRuntime()).isEqualTo(vm.getRuntime());
    try (Console console = Console.shell(cluster, fromTheStart)) {
      assertThat(console.run("echo $secret")).isEqualTo("unshaken");
      assertThat(console.output()).startsWith(before);
      assertThat(vms.pause("survivor").getState()).isEqualTo(State.PAUSED);
      vms.resume("survivor");
      cluster.assertOnlyCopy(vms.migrate("survivor"));
      assertThat(console.run("echo $secret")).isEqualTo("unshaken");
    }
    assertThat(vms.stop("survivor").getStateReason()).isEmpty();
  }

  @Test
  void everyHostTakesVmsAsSoonAsDevUpHasRestartedTheControlPlane() {
    cluster.kill("control");
    long killed = System.currentTimeMillis();
    cluster.revive();

    for (String host : Cluster.HOSTS) {
      assertThat(Timestamps.toMillis(cluster.host(host).getConnectTime())).isGreaterThan(killed);
      assertThat(vms.create(Vms.demo("on-" + host, host).setStart(false)).getHost())
          .isEqualTo(host);
    }
  }

  @Test
  void afterAHostRebootOnlyVmsWithARestartPolicyComeBack() throws IOException {
    CreateVmRequest.Builder always = Vms.demo("always", "host-1");
    always.getSpecBuilder().setRestartPolicy(RestartPolicy.ALWAYS);
    List<Vm> running = List.of(vms.create(always), vms.create(Vms.demo("never", "host-1")));

    cluster.kill("host-1");
    String bootId = Files.readString(Path.of("/proc/sys/kernel/random/boot_id")).strip();
    for (Vm vm : running) {
      Programs.kill(vm.getRuntime().getPid());
      Path record = cluster.directoryOf(vm).resolve("vm.json");
      Files.writeString(record, Files.readString(record).replace(bootId, "an earlier boot"));
    }
    cluster.revive();

    Vm back = vms.until("always", vm -> assertThat(vm.getRuntime().getBootCount()).isEqualTo(2));
    assertThat(back.getState()).isEqualTo(State.RUNNING);
    assertThat(back.getRuntime().getLastExit()).isEqualTo(Exit.HOST_REBOOTED);
    assertThat(vms.until("never", State.CRASHED).getStateReason()).isEqualTo("the host rebooted");
    assertThat(cluster.vmmDirectories()).containsExactly(cluster.directoryOf(back));
  }
}
