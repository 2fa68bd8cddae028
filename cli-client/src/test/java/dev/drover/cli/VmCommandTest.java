package dev.drover.cli;

import static dev.drover.cli.FakeVms.spec;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.protobuf.util.Durations;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Counters;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeviceCounters;
import dev.drover.v1.Driver;
import dev.drover.v1.Launch;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationEstimate;
import dev.drover.v1.MigrationLimits;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.Resize;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.yaml.snakeyaml.Yaml;

class VmCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final FakeVms vms = new FakeVms();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(vms.bindService(), vms.operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void everyOptionOfRunReachesTheServer() {
    Result result =
        shell.run(
            "vm run demo --name web --cpus 2 --memory 1.5g --storage 2GiB --host h --label a=b=c"
                + " --restart On-Failure --driver cloud-hypervisor --host-selector z=1"
                + " --description @text");

    assertThat(result).isEqualTo(new Result(0, "web\n", ""));
    var sent = (CreateVmRequest) vms.changes.getFirst();
    var expected =
        CreateVmRequest.newBuilder()
            .setName("web")
            .setStart(true)
            .putLabels("a", "b=c")
            .setDescription("@text")
            .setRequestId(sent.getRequestId());
    expected
        .getSpecBuilder()
        .setImage("demo")
        .setCpus(2)
        .setMemoryBytes(1536L << 20)
        .setStorageBytes(2L << 30)
        .setRestartPolicy(RestartPolicy.ON_FAILURE)
        .getPlacementBuilder()
        .setHost("h")
        .putHostSelector("z", "1")
        .setDriver(Driver.CLOUD_HYPERVISOR);
    assertThat(sent).isEqualTo(expected.build());
  }

  @Test
  void aFailedOperationFailsTheCommandWithItsReason() {
    assertThat(shell.run("vm create demo --name big --memory 1T"))
        .isEqualTo(new Result(1, "", "drover: no host has the memory\n"));
  }

  @Test
  void noWaitPrintsTheOperationForWaitToFollow() {
    assertThat(shell.run("vm run demo --name big --memory 1T --no-wait"))
        .isEqualTo(new Result(0, "op-big\n", ""));
    assertThat(shell.run("operation wait op-big").status()).isEqualTo(1);
    assertThat(shell.run("operation inspect op-big --format json").out()).contains("NO_HOST_FITS");
  }

  @Test
  void everyReferenceIsTriedAndOneFailureFailsTheCommand() {
    vms.add("a", "host-1");
    vms.add("b", "host-1");

    assertThat(shell.run("vm delete a nope b"))
        .isEqualTo(new Result(1, "a\nb\n", "drover: no VM is called nope\n"));
  }

  @Test
  void eachChangeHasItsOwnRequestId() {
    vms.add("a", "host-1");
    vms.add("b", "host-1");

    assertThat(shell.run("vm stop a b --timeout 0").status()).isZero();
    List<StopVmRequest> sent = vms.changes.stream().map(StopVmRequest.class::cast).toList();
    assertThat(sent).hasSize(2).allMatch(StopVmRequest::hasTimeout);
    assertThat(sent).extracting(StopVmRequest::getRequestId).doesNotHaveDuplicates();
  }

  @Test
  void pauseResumeAndRebootEachMakeTheirOwnCallAndWaitForIt() {
    vms.add("a", "host-1");

    assertThat(shell.run("vm pause a --format yaml").out()).contains("state: PAUSED");
    assertThat(shell.run("vm resume a")).isEqualTo(new Result(0, "a\n", ""));
    assertThat(shell.run("vm reboot a --force")).isEqualTo(new Result(0, "a\n", ""));
    assertThat(vms.changes)
        .hasExactlyElementsOfTypes(
            PauseVmRequest.class, ResumeVmRequest.class, RebootVmRequest.class);
    assertThat(((RebootVmRequest) vms.changes.getLast()).getForce()).isTrue();
  }

  @Test
  void inspectShowsTheConsolesSocket() {
    vms.add("a", "host-1");

    assertThat(shell.run("vm inspect a").out()).containsPattern("console socket: +/run/a.sock");
  }

  @Test
  void inspectShowsEachAddressAndDataDiskOnALine() {
    Vm.Builder vm = vms.add("a", "host-1").toBuilder();
    vm.getSpecBuilder()
        .addDataDisksBuilder()
        .setSerial("db")
        .setSizeBytes(1 << 30)
        .setReadOnly(true);
    vm.getGuestBuilder().addAddressesBuilder().setAddress("10.0.0.2/24").setInterface("eth0");
    vms.put(vm.build());

    assertThat(shell.run("vm inspect a").out())
        .containsPattern("data disks: +db, 1 GiB, read-only\n")
        .containsPattern("addresses: +10.0.0.2/24 on eth0\n");
  }

  @Test
  void inspectShowsDevicesAndHardware() {
    vms.put(
        vms.add("a", "host-1").toBuilder()
            .setSpec(
                spec(
                    """
    devices { id: 'net0' net { network: 'lan' mac: '02:01' address: '10.0.0.2' } }
    hardware { max_memory_bytes: 1048576 root_rate_limit { bytes_per_second: 1024 } }
    """))
            .build());

    assertThat(shell.run("vm inspect a").out())
        .containsPattern("devices: +net0, net, 02:01, 10.0.0.2, network lan\n")
        .containsPattern("max memory: +1 MiB\n")
        .containsPattern("root rate limit: +1 KiB/s\n");
  }

  @Test
  void aListHasAddressesOnceAVmHasSome() {
    Vm.Builder vm = vms.add("a", "host-1").toBuilder();
    assertThat(shell.run("vm ls").out()).doesNotContain("ADDRESSES");

    vm.setSpec(spec("devices { net { address: '10.0.0.2' } } devices { net { mac: '02:01' } }"));
    vm.getGuestBuilder().addAddressesBuilder().setMac("02:01").setAddress("192.0.2.7/24");
    vm.getGuestBuilder().addAddressesBuilder().setMac("02:01").setAddress("fd00::7/64");
    vm.getGuestBuilder().addAddressesBuilder().setMac("02:02").setAddress("172.17.0.1/16");
    vms.put(vm.build());
    assertThat(shell.run("vm ls").out()).contains("ADDRESSES\n").endsWith(" 10.0.0.2,192.0.2.7\n");
  }

  @Test
  void aResizeSendsOnlyWhatWasGivenEvenIfThatIsZero() {
    vms.add("a", "host-1");

    assertThat(shell.run("vm resize a --balloon 0")).isEqualTo(new Result(0, "a\n", ""));
    assertThat(
            shell.run(
                "vm resize a --cpus 2 --memory 2K --zone z=3K --disk root=4K --disk db=5K --no-wait"))
        .isEqualTo(new Result(0, "op-a\n", ""));
    assertThat(vms.changes)
        .map(sent -> ((ResizeVmRequest) sent).getResize())
        .containsExactly(
            Resize.newBuilder().setBalloonBytes(0).build(),
            Resize.newBuilder()
                .setCpus(2)
                .setMemoryBytes(2048)
                .putZoneBytes("z", 3072)
                .putDiskBytes("root", 4096)
                .putDiskBytes("db", 5120)
                .build());
  }

  @Test
  void countersAreSortedAndUnsigned() {
    vms.counters =
        Counters.newBuilder()
            .putDevices(
                "root",
                DeviceCounters.newBuilder()
                    .putValues("write_ops", 7)
                    .putValues("read_latency_min", -1)
                    .build())
            .putDevices("net0", DeviceCounters.newBuilder().putValues("rx_bytes", 1).build())
            .build();

    assertThat(shell.run("vm counters a").out())
        .isEqualTo(
            """
    DEVICE   COUNTER            VALUE
    net0     rx_bytes           1
    root     read_latency_min   18446744073709551615
    root     write_ops          7
    """);
    assertThat(shell.run("vm counters a --format yaml").out()).contains("write_ops: '7'");
  }

  @Test
  void eachSignalMakesItsOwnCallForEveryVmThatExists() {
    vms.add("a", "host-1");

    assertThat(shell.run("vm nmi nope a"))
        .isEqualTo(new Result(1, "a\n", "drover: no VM is called nope\n"));
    assertThat(shell.run("vm power-button a")).isEqualTo(new Result(0, "a\n", ""));
    assertThat(vms.changes)
        .containsExactly(
            SendNmiRequest.newBuilder().setVm("id-a").build(),
            PressPowerButtonRequest.newBuilder().setVm("id-a").build());
  }

  @Test
  void debugPrintsACommandLineThatAShellReadsBack() throws IOException {
    List<String> words = List.of("--cmdline", "a b $HOME", "it's", "", "-x", "\033[2J\n'\\", "*");
    vms.launch =
        Launch.newBuilder()
            .setDirectory("/vms/a")
            .addAllCommand(List.of("printf", "%s|"))
            .addAllCommand(words)
            .setConfiguration("{\"cpus\":2}")
            .build();

    String[] sections = shell.run("vm debug a").out().split("\n\n", -1);

    assertThat(sections[0]).endsWith("/vms/a");
    Process bash = new ProcessBuilder("bash", "-c", sections[1]).start();
    assertThat(bash.getInputStream()).hasContent(String.join("|", words) + "|");
    assertThat(sections[2]).contains("\"cpus\": 2");
    assertThat(shell.run("vm debug a --format yaml").out()).contains("directory: /vms/a");
  }

  @Test
  void jsonIsAnObjectForOneAndAnArrayForSeveral() {
    vms.add("a", "");
    vms.add("b", "host-1");

    JsonObject one = shell.run("vm inspect a --format json").json().getAsJsonObject();
    assertThat(one.keySet()).contains("id", "name", "state", "host");
    assertThat(shell.run("--format JSON vm get a b").json().getAsJsonArray()).hasSize(2);
  }

  @Test
  void yamlKeepsTextThatLooksLikeSomethingElse() {
    vms.add("no", "1.10");

    Map<String, Object> vm = new Yaml().load(shell.run("vm inspect no --format yaml").out());
    assertThat(vm).containsEntry("name", "no").containsEntry("host", "1.10");
  }

  @Test
  void aListHasEveryPage() {
    assertThat(shell.run("vm ls --format json").out()).isEqualTo("[]\n");
    vms.add("a", "host-1");
    vms.add("long-name", "");

    assertThat(shell.run("vm ls").out().lines())
        .zipSatisfy(
            List.of(
                "NAME        ID             STATE     HOST  ",
                "a           id-a           RUNNING   host-1",
                "long-name   id-long-name   RUNNING   -     "),
            (line, start) -> assertThat(line).startsWith(start));
  }

  @Test
  void textFromTheServerCannotDriveTheTerminal() {
    String hostile = "\033[2J\u009b\n\u202e";
    vms.add("a", hostile);

    for (String command :
        List.of("vm ls", "vm get a", "vm get a --format yaml", "vm ls --format json")) {
      assertThat(shell.run(command).out()).contains("[2J").matches("[ -~\n]*");
    }
    JsonObject vm = shell.run("vm get a --format json").json().getAsJsonObject();
    assertThat(vm.get("host").getAsString()).isEqualTo(hostile);
    assertThat(shell.run("vm get \033[2J").err()).contains("\\u001b[2J");
  }

  @Test
  void aMigrationIsFollowedThroughAnOutage() {
    vms.add("a", "host-1");
    vms.watchesToBreak.set(2);

    Result result = shell.run("vm migrate a --to host-2");

    assertThat(result.status()).isZero();
    assertThat(result.out()).startsWith("a moved from host-1 to host-2: paused for 35ms");
    assertThat(result.err())
        .containsOnlyOnce("host-1 -> host-2: copying disks")
        .containsOnlyOnce("reconnecting");
  }

  @Test
  void aMigrationTakesLimitsAndWarnsOnce() {
    vms.add("a", "host-1");
    vms.migrationWarning = "a long pause";
    vms.watchesToBreak.set(1);

    Result result = shell.run("vm migrate a --max-downtime 1.5s --bandwidth 1M --timeout 2m");

    assertThat(result.err()).containsOnlyOnce("Warning: a long pause");
    MigrationLimits limits = ((MigrateVmRequest) vms.changes.getLast()).getLimits();
    assertThat(Durations.toMillis(limits.getMaxDowntime())).isEqualTo(1500);
    assertThat(limits.getBandwidthBytes()).isEqualTo(1 << 20);
    assertThat(Durations.toSeconds(limits.getTimeout())).isEqualTo(120);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"--max-downtime 0", "--bandwidth 0", "--timeout 0", "--dry-run --no-wait"})
  void aLimitThatNoMigrationKeepsIsRefused(String option) {
    assertThat(shell.run("vm migrate a " + option).status()).isEqualTo(2);
    assertThat(vms.changes).isEmpty();
  }

  @Test
  void aDryRunPrintsEveryCheckAndFailsWithAny() {
    MigrationPlan.Builder plan =
        MigrationPlan.newBuilder()
            .setVm("a")
            .setSourceHost("one")
            .setDestinationHost("two")
            .addChecks(Checks.passed(MigrationCheck.Kind.ROOM, "plenty"));
    plan.getEstimateBuilder()
        .setDiskBytes(1 << 20)
        .setChangeTracking(MigrationEstimate.ChangeTracking.HASHES)
        .getPauseBuilder()
        .setSeconds(2);
    vms.plans.sendThenEnd(List.of(plan.clone().setPossible(true).build()));
    vms.plans.sendThenEnd(
        List.of(plan.addChecks(Checks.failed(MigrationCheck.Kind.DISK_SPACE, "too full")).build()));

    Result possible = shell.run("vm migrate a --dry-run");
    Result refused = shell.run("vm migrate a --dry-run");

    assertThat(possible.status()).isZero();
    assertThat(possible.out())
        .contains("a can move from one to two", "1 MiB of disk", "about 2s", "reading all data");
    assertThat(refused.status()).isOne();
    assertThat(refused.out())
        .contains("cannot move")
        .containsPattern("room +passed +plenty\ndisk-space +failed +too full");
    assertThat(vms.changes).isEmpty();
  }
}
