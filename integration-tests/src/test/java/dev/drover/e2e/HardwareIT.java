package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.EventFilter;
import dev.drover.v1.EventServiceGrpc;
import dev.drover.v1.Host;
import dev.drover.v1.HostDisk;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.Pmem;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.Resize;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Room;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class HardwareIT {
  private static final String DISKS =
      "for d in /sys/block/vd*; do echo $(cat $d/serial) $(($(cat $d/size) / 2048))M; done | sort";

  private static final String EXTRA = "/dev/$(grep -lx extra /sys/block/vd*/serial | cut -d/ -f4)";

  /** Each VMM tells the guest of an unplug in its own way. */
  private static final String IGNORE_UNPLUGS =
      "cd /sys/bus/platform/drivers/acpi-ged; if [ -e ACPI0013:00 ]; then echo ACPI0013:00 >unbind;"
          + " else echo mask >/sys/firmware/acpi/interrupts/gpe01; fi";

  private final Cluster cluster;
  private final Vms vms;

  HardwareIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void theGuestSeesEachChangeWhichHoldsThroughAMigrationASnapshotAndARestart() {
    CreateVmRequest.Builder request = Vms.demo("grown");
    request.getSpecBuilder().addDataDisks(disk("first", 2).getDisk());
    request.getSpecBuilder().getHardwareBuilder().getTopologyBuilder().setSockets(2).setCores(2);
    vms.create(request);
    GuestAgent guest = cluster.guest("grown").await();
    long bootMib = guest.memoryMib();

    vms.attach("grown", disk("extra", 4));
    vms.detach("grown", "first");
    Vm grown =
        vms.resize(
            "grown",
            Resize.newBuilder()
                .setCpus(3)
                .setMemoryBytes(320 << 20)
                .putDiskBytes("root", 96 << 20)
                .putDiskBytes("extra", 8 << 20));

    assertThat(cluster.directoryOf(grown).resolve("first.raw")).doesNotExist();
    assertThat(cluster.host(grown.getHost()).getAllocated())
        .isEqualTo(Room.newBuilder().setCpus(3).setMemoryBytes(320 << 20).build());
    assertThat(guest.memoryMib()).isEqualTo(bootMib + 128);
    assertThat(
            guest.sh("cat /sys/devices/system/cpu/cpu[0-9]/topology/physical_package_id").lines())
        .containsExactly("0", "0", "1");
    assertThat(Long.parseLong(guest.sh("df -m / | awk 'END { print $2 }'"))).isGreaterThan(64);
    guest.sh("echo kept | dd of=%s bs=1M seek=7 conv=fsync".formatted(EXTRA));
    assertGrown(guest);

    vms.migrate("grown");
    assertGrown(guest);
    cluster.snapshots().save("grown", "grown");
    cluster.snapshots().restore("grown", "grown", ResumeOptions.newBuilder());
    assertGrown(guest);

    vms.resize("grown", Resize.newBuilder().setMemoryBytes(288 << 20));
    assertThat(guest.memoryMib()).isEqualTo(bootMib + 96);
    vms.reboot("grown");
    assertGrown(guest.await());
  }

  @Test
  void aDeviceThatTheGuestKeepsStaysInTheSpecUntilItReboots() {
    vms.create(Vms.demo("deaf", "host-1", disk("extra", 1)));
    GuestAgent guest = cluster.guest("deaf").await();
    guest.sh(IGNORE_UNPLUGS);

    Programs.Result refused = cluster.drover("vm", "device", "rm", "deaf", "extra", "--timeout=1s");

    assertThat(refused.status()).isOne();
    assertThat(refused.err()).contains("did not let go of 'extra'");
    assertThat(guest.sh(DISKS)).contains("extra");
    assertThat(vms.get("deaf").getSpec().getDataDisksCount()).isOne();
    assertFails(() -> vms.migrate("deaf"), ErrorReason.WRONG_STATE, "has not let go of 'extra'");

    guest.reboot();

    vms.until("deaf", vm -> assertThat(vm.getSpec().getDataDisksList()).isEmpty());
    assertThat(guest.sh(DISKS)).isEqualTo("root 64M");
  }

  @Test
  void aHostDiskBelongsToOneVmAndTiesItToItsHost() throws IOException {
    Path file =
        Files.write(
            cluster.sharedDirectory("host-1").resolve("a, \"disk\""),
            Arrays.copyOf("from the host\n".getBytes(UTF_8), 1 << 20));
    vms.create(Vms.demo("tied", "host-1"));
    vms.create(Vms.demo("other", "host-1").setStart(false));
    GuestAgent guest = cluster.guest("tied").await();

    assertFails(
        () -> vms.attach("tied", hostDisk(cluster.clientFile())),
        ErrorReason.NOT_PERMITTED,
        "allow-list");
    vms.attach("tied", hostDisk(file));

    eventually(() -> assertThat(guest.sh(DISKS)).contains("extra 1M"));
    assertThat(guest.sh("head -n1 " + EXTRA)).isEqualTo("from the host");
    assertFails(() -> vms.attach("tied", disk("extra", 1)), ErrorReason.NAME_TAKEN, "extra");
    assertFails(
        () -> vms.attach("other", hostDisk(file)), ErrorReason.RESOURCE_IN_USE, "VM 'tied'");
    assertFails(() -> vms.migrate("tied"), ErrorReason.TIED_TO_HOST, "'extra'");
    assertFails(
        () -> cluster.snapshots().save("tied", "tied"), ErrorReason.TIED_TO_HOST, "'extra'");
    assertFails(
        () -> vms.resize("other", Resize.newBuilder().setCpus(Cluster.HOST_CPUS)),
        ErrorReason.NO_HOST_FITS,
        "CPUs");
    assertFails(
        () -> vms.resize("other", Resize.newBuilder().putDiskBytes("root", 1 << 20)),
        ErrorReason.IMPOSSIBLE_SIZE);

    vms.detach("tied", "extra");

    assertThat(guest.sh(DISKS)).isEqualTo("root 64M");
    assertThat(vms.attach("other", hostDisk(file)).getSpec().getDevicesCount()).isOne();
    assertThat(file).exists();
  }

  @Test
  void anOperatorCanLookIntoARunningGuestAndPressItsButton(@TempDir Path directory)
      throws IOException {
    CreateVmRequest.Builder request = Vms.demo("probed");
    request
        .getSpecBuilder()
        .getHardwareBuilder()
        .getRootRateLimitBuilder()
        .setBytesPerSecond(100 << 20)
        .setOperationsPerSecond(10_000);
    Vm vm = vms.create(request);
    GuestAgent guest = cluster.guest("probed").await();
    long written = vms.counters("probed", "root").get("write_bytes");

    guest.sh("head -c 1048576 /dev/zero >/written; sync");
    var _ = vms.api().sendNmi(SendNmiRequest.newBuilder().setVm("probed").build());
    Path core = directory.resolve("core");
    Programs.Result dump = cluster.drover("vm", "coredump", "probed", "-o", core.toString());

    assertThat(vms.counters("probed", "root").get("write_bytes"))
        .isGreaterThanOrEqualTo(written + (1 << 20));
    eventually(
        () -> assertThat(guest.sh("awk '/NMI:/ { print $2 }' /proc/interrupts")).isEqualTo("1"));
    if (cluster.host(vm.getHost()).getCapabilitiesList().contains(Host.Capability.CORE_DUMP)) {
      dump.succeeded();
      assertThat(Files.size(core)).isGreaterThan(190 << 20);
      Programs.tool("grep", "--quiet", "--text", "Linux version", core);
    } else {
      assertThat(dump.err()).contains("built without");
      assertThat(core).doesNotExist();
    }

    var _ =
        vms.api().pressPowerButton(PressPowerButtonRequest.newBuilder().setVm("probed").build());

    assertThat(vms.until("probed", Vm.State.STOPPED).getRuntime().getLastExit())
        .isEqualTo(VmRuntime.Exit.POWERED_OFF);
    var announcements =
        ListEventsRequest.newBuilder()
            .setFilter(EventFilter.newBuilder().addKinds(ResourceKind.VMM).addIds(vm.getId()))
            .build();
    eventually(
        () ->
            assertThat(
                    Vms.patient(EventServiceGrpc.newBlockingStub(cluster.channel()))
                        .listEvents(announcements)
                        .getEventsList())
                .anySatisfy(
                    event -> assertThat(event.getMessage()).containsIgnoringCase("shutdown")));
  }

  @Test
  void whatQemuLacksIsRefusedByName() {
    assumeTrue(cluster.driver() == Driver.QEMU, "the cluster's driver is QEMU");
    Vm plain = vms.create(Vms.demo("plain").setStart(false));

    assertFails(
        () -> vms.resize("plain", Resize.newBuilder().setBalloonBytes(1 << 20)),
        ErrorReason.UNSUPPORTED,
        "balloon");
    assertFails(
        () -> vms.attach("plain", Device.newBuilder().setPmem(Pmem.newBuilder().setPath("/pmem"))),
        ErrorReason.UNSUPPORTED,
        "pmem");

    assertThat(vms.get("plain").getSpec()).isEqualTo(plain.getSpec());
  }

  private static void assertGrown(GuestAgent guest) {
    assertThat(
            guest
                .sh(
                    "nproc; %s; echo 3 >/proc/sys/vm/drop_caches; dd if=%s bs=1M skip=7 | head -n1"
                        .formatted(DISKS, EXTRA))
                .lines())
        .containsExactly("3", "extra 8M", "root 96M", "kept");
  }

  private static Device.Builder disk(String id, long mib) {
    return Device.newBuilder().setDisk(DataDisk.newBuilder().setSerial(id).setSizeBytes(mib << 20));
  }

  private static Device.Builder hostDisk(Path file) {
    return Device.newBuilder()
        .setId("extra")
        .setHostDisk(HostDisk.newBuilder().setPath(file.toString()));
  }
}
