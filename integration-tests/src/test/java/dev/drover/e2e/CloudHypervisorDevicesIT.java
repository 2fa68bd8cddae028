package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.agent.vmm.Firmware;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.agent.vmm.cloudhypervisor.CloudHypervisorDriver;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Hardware;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Pmem;
import dev.drover.v1.Resize;
import dev.drover.v1.SharedDirectory;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.Vdpa;
import dev.drover.v1.Vfio;
import dev.drover.v1.VfioUser;
import dev.drover.v1.VhostUser;
import dev.drover.v1.Vm;
import dev.drover.v1.Vsock;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

/** The hardware that only Cloud Hypervisor has. */
@ExtendWith(SharedCluster.class)
class CloudHypervisorDevicesIT {
  private final Cluster cluster;
  private final Vms vms;
  private final Path shared;

  CloudHypervisorDevicesIT(Cluster cluster) {
    this.cluster = cluster;
    vms = cluster.vms();
    shared = cluster.sharedDirectory("host-1");
  }

  @BeforeEach
  void requireCloudHypervisor() {
    assumeTrue(
        cluster.driver() == Driver.CLOUD_HYPERVISOR, "the cluster's driver is Cloud Hypervisor");
  }

  @Test
  void zonesTheBalloonAndFewerCpusShowInTheGuestAndMoveWithIt() {
    CreateVmRequest.Builder request = Vms.demo("zoned");
    request
        .getSpecBuilder()
        .clearMemoryBytes()
        .setCpus(2)
        .addZones(MemoryZone.newBuilder().setId("fixed").setSizeBytes(128 << 20).setHostNumaNode(0))
        .addZones(
            MemoryZone.newBuilder().setId("elastic").setSizeBytes(128 << 20).setMaxBytes(512 << 20))
        .getHardwareBuilder()
        .setWatchdog(true)
        .setRng(Hardware.Rng.RANDOM);
    vms.create(request);
    GuestAgent guest = cluster.guest("zoned").await();
    long bootMib = guest.memoryMib();

    Vm resized =
        vms.resize("zoned", Resize.newBuilder().putZoneBytes("elastic", 256 << 20).setCpus(1));

    assertThat(resized.getSpec().getMemoryBytes()).isEqualTo(384 << 20);
    assertThat(guest.memoryMib()).isEqualTo(bootMib + 128);
    // The virtio specification does not number a watchdog; Cloud Hypervisor takes 35.
    assertThat(guest.sh("nproc; grep -lx 0x0023 /sys/bus/virtio/devices/*/device | wc -l").lines())
        .containsExactly("1", "1");

    vms.resize("zoned", Resize.newBuilder().setBalloonBytes(32 << 20));
    eventually(() -> assertThat(guest.memoryMib()).isEqualTo(bootMib + 96));
    vms.migrate("zoned");
    vms.resize("zoned", Resize.newBuilder().setBalloonBytes(0).setCpus(2));

    eventually(() -> assertThat(guest.memoryMib()).isEqualTo(bootMib + 128));
    assertThat(guest.sh("nproc")).isEqualTo("2");
  }

  @Test
  void theGuestUsesPmemASharedDirectoryAndAnotherVsock() throws IOException {
    Path pmem =
        Files.write(shared.resolve("pmem"), Arrays.copyOf("persistent\n".getBytes(UTF_8), 4 << 20));
    Path directory = Files.createDirectories(shared.resolve("files,sandbox=none"));
    Files.writeString(directory.resolve("greeting"), "from the host");
    Vm vm = vms.create(withSharedMemory("sharing"));
    GuestAgent guest = cluster.guest("sharing").await();
    String mount = "mount -t virtiofs files /mnt; cat /mnt/greeting";

    vms.attach("sharing", Device.newBuilder().setPmem(Pmem.newBuilder().setPath(pmem.toString())));
    vms.attach(
        "sharing",
        Device.newBuilder()
            .setId("files")
            .setFs(SharedDirectory.newBuilder().setPath(directory.toString())));

    eventually(
        () ->
            assertThat(guest.sh("modprobe -a nd_pmem virtio_pmem; head -n1 /dev/pmem0"))
                .isEqualTo("persistent"));
    eventually(() -> assertThat(guest.sh(mount)).isEqualTo("from the host"));
    guest.sh("echo from the guest >/mnt/reply; sync");
    assertThat(directory.resolve("reply")).hasContent("from the guest");

    assertThat(guest.reboot().sh(mount + "; umount /mnt")).isEqualTo("from the host");
    vms.detach("sharing", "files");
    vms.detach("sharing", "pmem0");
    eventually(
        () ->
            assertThat(ProcessHandle.allProcesses())
                .noneMatch(
                    process ->
                        process
                            .info()
                            .commandLine()
                            .orElse("")
                            .contains("--socket-path=" + cluster.directoryOf(vm))));

    Path socket = shared.resolve("vsock");
    vms.detach("sharing", "vsock");
    vms.attach(
        "sharing", Device.newBuilder().setVsock(Vsock.newBuilder().setSocket(socket.toString())));

    assertThat(socket).exists();
    assertThat(guest.await().sh("echo through the new socket")).isEqualTo("through the new socket");
  }

  /** With no such hardware at hand, Cloud Hypervisor must at least get as far as to look for it. */
  @Test
  void devicesThatNeedHardwareAreUnderstoodAndLeaveNothing() throws IOException {
    Vm vm = vms.create(withSharedMemory("hopeful"));
    String directory = Files.createDirectories(shared.resolve("0000:01:00.0")).toString();
    String file = Files.writeString(shared.resolve("no-device"), "").toString();
    Path socket = shared.resolve("hangs-up");

    try (var listener =
        ServerSocketChannel.open(StandardProtocolFamily.UNIX)
            .bind(UnixDomainSocketAddress.of(socket))) {
      var _ = CompletableFuture.runAsync(() -> hangUp(listener), Thread::startVirtualThread);
      assertRefused(
          Device.newBuilder().setVfio(Vfio.newBuilder().setPath(directory)),
          "Cannot create a VFIO device");
      assertRefused(
          Device.newBuilder().setVfioUser(VfioUser.newBuilder().setSocket(file)),
          "Failed to create vfio-user client");
      assertRefused(
          Device.newBuilder().setVdpa(Vdpa.newBuilder().setPath(file).setQueues(2)),
          "Cannot create vdpa device");
      assertRefused(
          Device.newBuilder()
              .setVhostUser(
                  VhostUser.newBuilder()
                      .setSocket(socket.toString())
                      .setVirtioType(26)
                      .addQueueSizes(256)
                      .addQueueSizes(256)),
          "Cannot create generic vhost-user device");
    }

    assertThat(vms.get("hopeful").getSpec()).isEqualTo(vm.getSpec());
    assertThat(cluster.guest("hopeful").await().sh("echo alive")).isEqualTo("alive");
  }

  @Test
  void aSnapshotOfARicherCpuIsRefusedBeforeTheVmIsTouched(@TempDir Path directory)
      throws Exception {
    vms.create(Vms.demo("saved", "host-1"));
    SnapshotFile saved =
        cluster.snapshots().save("saved", "saved").getContent().getFilesList().stream()
            .filter(file -> file.getName().equals("state.json"))
            .findFirst()
            .orElseThrow();
    String state = Files.readString(cluster.blobOf("host-1", saved.getDigest()));
    var driver =
        new CloudHypervisorDriver(
            Path.of(vms.launchOf("saved").getCommand(0)),
            new Firmware(List.of(), ""),
            new VmmTimeouts(Patience.LIMIT, Patience.SCALE));

    Files.writeString(directory.resolve("state.json"), state);
    driver.checkCpu(new SavedFiles(directory));
    Files.writeString(
        directory.resolve("state.json"), state.replaceAll("(ecx\\\\\":)\\d+", "$14294967295"));

    assertFails(
        () -> driver.checkCpu(new SavedFiles(directory)),
        ErrorReason.SNAPSHOT_MISMATCH,
        "CPU lacks features");
  }

  private void assertRefused(Device.Builder device, String cause) {
    assertFails(() -> vms.attach("hopeful", device), ErrorReason.VMM_FAILED, cause);
  }

  private static CreateVmRequest.Builder withSharedMemory(String name) {
    CreateVmRequest.Builder request = Vms.demo(name, "host-1");
    request.getSpecBuilder().getHardwareBuilder().setSharedMemory(true);
    return request;
  }

  private static void hangUp(ServerSocketChannel listener) {
    try {
      while (true) {
        listener.accept().close();
      }
    } catch (IOException _) {
      // The test has closed it.
    }
  }
}
