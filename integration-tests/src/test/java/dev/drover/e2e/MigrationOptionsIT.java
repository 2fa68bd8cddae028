package dev.drover.e2e;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Durations;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.HostDisk;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationLimits;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Iterator;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class MigrationOptionsIT {
  private static final String SAN = "/dev/$(grep -lx san /sys/block/vd*/serial | cut -d/ -f4)";

  private final Cluster cluster;
  private final Vms vms;

  MigrationOptionsIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void aGuestOutlivesEveryLimitThatIsNotKeptAndThenMovesLiveAndCold() {
    vms.create(Vms.demo("web", "host-1"));
    try (Console console = Console.shell(cluster, "web")) {
      console.run("secret=kept; echo flushed >note; sync");

      assertThat(migrate("--dry-run").succeeded())
          .contains("web can move from host-1 to host-2", "Pause: about", "Changed blocks");
      Programs.Result refused = migrate("--dry-run", "--to", "host-1");
      assertThat(refused.status()).isOne();
      assertThat(refused.out()).containsPattern("host +failed +.*already on host-1");
      assertThat(cluster.host("host-2").getAllocated().getCpus()).isZero();

      Operation slow = followTo(Phase.COPYING_MEMORY, limited("web", 2 << 20));
      var _ =
          vms.operations()
              .cancelOperation(
                  CancelOperationRequest.newBuilder().setOperation(slow.getId()).build());
      assertThat(vms.outcome(slow).getState()).isEqualTo(Operation.State.CANCELLED);
      assertRolledBack(migrate("--bandwidth", "100K", "--timeout", "2s"), "--timeout of 2s");
      assertRolledBack(migrate("--max-downtime", "1ms"), "--max-downtime");
      cluster.assertOnlyCopy(vms.get("web"));
      assertThat(vms.get("web").getHost()).isEqualTo("host-1");
      assertThat(console.run("echo $secret")).isEqualTo("kept");

      MigrateVmRequest.Builder patient = limited("web", 50 << 20);
      patient.getLimitsBuilder().setMaxDowntime(Durations.fromMinutes(1));
      MigrationProgress done = vms.finish(followTo(Phase.PREPARING, patient)).getMigration();
      assertThat(done.getMemoryPass()).isGreaterThan(1);
      assertThat(done.getBytesPerSecond()).isPositive();
      assertThat(done.hasPause()).isTrue();
      assertThat(console.run("echo $secret")).isEqualTo("kept");
    }

    vms.stop("web");
    assertThat(migrate().succeeded()).startsWith("web moved cold from host-2 to host-1");
    assertThat(vms.get("web").getState()).isEqualTo(Vm.State.STOPPED);
    assertThat(cluster.vmmDirectories()).isEmpty();
    assertThat(cluster.drover("vm", "logs", "web").succeeded()).contains("secret=kept");
    assertThat(vms.start("web").getRuntime().getBootCount()).isEqualTo(2);
    assertThat(cluster.guest("web").await().sh("cat /root/note")).isEqualTo("flushed");
  }

  @Test
  void aGuestThatRebootsHalfWayStaysAndThenMoves() {
    vms.create(Vms.demo("web", "host-1"));
    try (Console console = Console.shell(cluster, "web")) {
      // A guest's input may be held from here on, so it is told beforehand.
      console.run("echo flushed >note; sync; (sleep 15; reboot -f) & true");
      Operation slow = followTo(Phase.COPYING_MEMORY, limited("web", 500 << 10));

      assertThat(vms.outcome(slow).getError().getMessage()).contains("the guest rebooted");
    }

    Vm rebooted =
        vms.until(
            "web",
            vm -> {
              assertThat(vm.getState()).isEqualTo(Vm.State.RUNNING);
              assertThat(vm.getRuntime().getBootCount()).isEqualTo(2);
            });
    assertThat(rebooted.getHost()).isEqualTo("host-1");
    cluster.assertOnlyCopy(rebooted);
    assertThat(cluster.guest("web").await().sh("cat /root/note")).isEqualTo("flushed");
    assertThat(vms.migrate("web").getHost()).isEqualTo("host-2");
  }

  @Test
  void aSharedDiskIsNotCopiedAndSurvivesARollback() throws IOException {
    Path own = Files.write(cluster.sharedDirectory("host-1").resolve("own.raw"), new byte[4096]);
    vms.create(Vms.demo("web", "host-1", sharedDisk(own)).setStart(false));
    assertThat(migrate("--dry-run").out())
        .containsPattern("devices +failed +on host-2.*allow-list");
    migrate().failed(1, "on host-2", "allow-list");
    vms.detach("web", "san");

    byte[] noise = new byte[32 << 20];
    new Random(8).nextBytes(noise);
    Path storage = cluster.sharedDirectory("host-1").resolve("../../../storage").normalize();
    Path file = Files.write(Files.createDirectories(storage).resolve("san.raw"), noise);
    try {
      vms.attach("web", sharedDisk(file));
      vms.start("web");
      GuestAgent guest = cluster.guest("web").await();
      guest.sh("echo first | dd of=" + SAN + " conv=fsync");
      assertThat(migrate("--dry-run").succeeded()).contains("'san' is there, with 32 MiB");

      // By then the destination's VMM has the disk open too.
      assertRolledBack(migrate("--bandwidth", "100K", "--timeout", "3s"), "--timeout");
      Operation done = vms.finish(vms.startMigration("web").next());

      assertThat(done.getMigration().getDiskBytes()).isLessThan(noise.length);
      cluster.assertOnlyCopy(done.getVm());
      assertThat(guest.sh("echo 3 >/proc/sys/vm/drop_caches; head -n1 " + SAN)).isEqualTo("first");
      guest.sh("echo second | dd of=" + SAN + " conv=fsync");
      assertFails(() -> cluster.snapshots().save("web", "tied"), ErrorReason.TIED_TO_HOST);
      vms.delete("web", true);
      assertThat(Files.readAllBytes(file)).startsWith("second\n".getBytes(UTF_8));
    } finally {
      DurableFiles.deleteTree(storage);
    }
  }

  private Programs.Result migrate(String... options) {
    return cluster.drover(
        Stream.concat(Stream.of("vm", "migrate", "web"), Stream.of(options))
            .toArray(String[]::new));
  }

  /** Each phase is shown once, and then the cause. */
  private static void assertRolledBack(Programs.Result result, String cause) {
    List<String> lines = result.err().lines().toList();
    assertThat(result.status()).isOne();
    assertThat(lines).doesNotHaveDuplicates();
    assertThat(lines.subList(0, lines.size() - 1))
        .allMatch(line -> line.startsWith("host-1 -> host-2: "));
    assertThat(lines.getLast()).startsWith("drover: ").contains(cause);
  }

  private Operation followTo(Phase phase, MigrateVmRequest.Builder request) {
    Iterator<Operation> progress = vms.api().migrateVm(request.build());
    Operation migration = progress.next();
    while (migration.getMigration().getPhase().getNumber() < phase.getNumber()) {
      migration = progress.next();
    }
    return migration;
  }

  private static MigrateVmRequest.Builder limited(String vm, long bandwidthBytes) {
    return MigrateVmRequest.newBuilder()
        .setVm(vm)
        .setLimits(MigrationLimits.newBuilder().setBandwidthBytes(bandwidthBytes));
  }

  private static Device.Builder sharedDisk(Path file) {
    return Device.newBuilder()
        .setId("san")
        .setHostDisk(HostDisk.newBuilder().setPath(file.toString()).setShared(true));
  }
}
