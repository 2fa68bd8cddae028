package dev.drover.e2e;

import static java.nio.file.StandardOpenOption.APPEND;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.BackgroundCommand;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Pty;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

/** The built {@code drover vm logs} and {@code drover vm status}, over the whole life of a VM. */
@ExtendWith(SharedCluster.class)
class LogsAndStatusIT {
  private static final String UP_TWO_LINES = "\033[2A";

  private final Cluster cluster;
  private final Vms vms;

  LogsAndStatusIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void logsAndStatusFollowAVmThroughAMoveAndAnOutageToItsDeletion(@TempDir Path directory)
      throws Exception {
    Vm vm = vms.create(Vms.demo("web", "host-1"));
    try (var console =
            Console.shell(cluster, AttachOpen.newBuilder().setVm("web").setFromOffset(0));
        var log = BackgroundCommand.start(cluster, "vm", "logs", "web", "--follow");
        var vmmLog = BackgroundCommand.start(cluster, "vm", "logs", "web", "--vmm", "--follow");
        var status = BackgroundCommand.start(cluster, "vm", "status", "web", "--event");
        var pty = new Pty(directory);
        var table = pty.start(cluster, "vm", "status", "web", "--watch")) {
      console.run("echo be''fore");
      addToVmmLog(vm, "on the first host\n");
      log.out().await("before");
      vmmLog.out().await("on the first host");
      status.out().await("RUNNING", "host-1");
      pty.screen().await("RUNNING", "host-1");

      addToVmmLog(vms.migrate("web"), "on the second host\n");
      console.run("echo af''ter");
      vmmLog.out().await("on the second host");
      pty.screen().await("host-1", UP_TWO_LINES, "host-2");

      cluster.kill("control");
      status.err().await("reconnecting");
      cluster.revive();
      vms.stop("web");
      String whole = cluster.drover("vm", "logs", "web").succeeded();
      assertThat(whole).startsWith(console.output()).containsSubsequence("before", "after");
      assertThat(cluster.drover("vm", "logs", "web", "--tail", "2").succeeded())
          .matches("[^\n]*\n[^\n]*\n?")
          .satisfies(tail -> assertThat(whole).endsWith("\n" + tail));

      log.out().await(whole);
      vmmLog.err().await("reconnected");
      vms.delete("web", false);
      assertThat(log.status()).isZero();
      assertThat(log.out().whole()).isEqualTo(whole);
      assertThat(vmmLog.status()).isZero();
      assertThat(vmmLog.out().whole())
          .containsOnlyOnce("first host")
          .containsOnlyOnce("second host");
      assertThat(table.status()).isZero();
      assertThat(status.status()).isZero();
      assertThat(status.out().whole())
          .containsSubsequence("RUNNING", "MIGRATING", "host-2", "STOPPED", "DELETED");
    }
  }

  /** A healthy VMM prints nothing. */
  private void addToVmmLog(Vm vm, String line) throws IOException {
    Files.writeString(cluster.directoryOf(vm).resolve("vmm.log"), line, APPEND);
  }
}
