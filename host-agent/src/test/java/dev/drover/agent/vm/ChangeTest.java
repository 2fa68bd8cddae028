package dev.drover.agent.vm;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.paths.AllowedPaths;
import dev.drover.agent.paths.HostDevices;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.CaptureRequest;
import dev.drover.agent.v1.Change;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.HostDisk;
import dev.drover.v1.Nic;
import dev.drover.v1.Resize;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.SharedDirectory;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmSpec;
import dev.drover.v1.VmmEvent;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ChangeTest extends OneVmFixture {
  private static final Device DISK =
      Device.newBuilder()
          .setId("logs")
          .setDisk(DataDisk.newBuilder().setSerial("logs").setSizeBytes(1 << 20))
          .build();

  @Test
  void aNewDiskIsKeptAgainstAnAssignmentThatDoesNotKnowAndThroughAReboot() {
    FakeVmm vmm = boot();

    VmReport report = change(Change.newBuilder().setAttach(DISK));
    host.order(vm, Verb.REBOOT);

    assertThat(vmm.hotplug.calls).containsExactly("plug logs");
    assertThat(report.getSpec().getDataDisksList()).containsExactly(DISK.getDisk());
    assertThat(report.getSpecRevision()).isOne();
    assertThat(report.getRuntime().getShape().getSlotsMap())
        .isEqualTo(Map.of("root", 1, "logs", 2));
    assertThat(host.driver.latest().machine.deviceIds()).containsExactly("root", "logs");
    assertThat(fileOf("logs")).hasSize(1 << 20);
  }

  @Test
  void aNewRestartPolicyIsTakenFromAnAssignmentThatDoesNotKnowOfAChange() {
    boot();
    change(Change.newBuilder().setAttach(DISK));

    vm.getSpecBuilder().setRestartPolicy(RestartPolicy.ALWAYS);
    host.vms().assign(vm.build());
    host.settle();

    VmSpec spec = host.vms().reports().getFirst().getSpec();
    assertThat(spec.getRestartPolicy()).isEqualTo(RestartPolicy.ALWAYS);
    assertThat(spec.getDataDisksList()).containsExactly(DISK.getDisk());
  }

  @Test
  void aStoppedVmChangesWithoutAVmm() {
    host.order(vm, Verb.STOP);
    change(Change.newBuilder().setAttach(DISK));

    VmReport report =
        resize(
            Resize.newBuilder()
                .setCpus(3)
                .putDiskBytes("logs", 2 << 20)
                .putDiskBytes("root", 3 << 20));

    assertThat(report.getState()).isEqualTo(State.STOPPED);
    assertThat(report.getSpec().getCpus()).isEqualTo(3);
    assertThat(fileOf("logs")).hasSize(2 << 20);
    assertThat(fileOf("root")).hasSize(3 << 20);
    assertThat(detach("logs").getSpec().getDataDisksList()).isEmpty();
    assertThat(fileOf("logs")).doesNotExist();
    assertThat(host.driver.launches()).isZero();
  }

  @Test
  void aRefusedDeviceLeavesNothing() {
    boot().hotplug.onPlug = ChangeTest::refuse;

    assertError(
        change(Change.newBuilder().setAttach(DISK)).getOrderError(),
        ErrorReason.VMM_FAILED,
        "refused");
    VmReport report = change(Change.newBuilder().setAttach(nicOn("br0")));

    assertThat(report.getSpecRevision()).isZero();
    assertThat(fileOf("logs")).doesNotExist();
    assertThat(host.switchboard.ports).isEmpty();
  }

  @Test
  void aDiskThatTheVmmMayHaveKeepsItsFileAndIsLeaving() {
    boot().hotplug.afterPlug =
        () -> {
          throw new DroverException(ErrorReason.TIMED_OUT, "no answer");
        };

    VmReport report = change(Change.newBuilder().setAttach(DISK));

    assertError(report.getOrderError(), ErrorReason.TIMED_OUT);
    assertThat(report.getSpec().getLeaving().getDeviceIdsList()).containsExactly("logs");
    assertThat(fileOf("logs")).exists();
  }

  @Test
  void aDiskThatGrewAsAnAgentDiedIsRecordedByTheNext() throws IOException {
    boot();
    host.stop();
    SparseFile.openForWriting(fileOf("root"), 2 << 20).close();

    host.start();

    assertThat(host.awaitReport(VmReport::hasSpec).getSpec().getStorageBytes()).isEqualTo(2 << 20);
  }

  @Test
  void aDiskGrowsByNoMoreThanTheHostHasFree() {
    host.order(vm, Verb.STOP);

    VmReport report = resize(Resize.newBuilder().putDiskBytes("root", 1L << 50));

    assertError(report.getOrderError(), ErrorReason.IO_FAILED, "too full", "'root'");
    assertThat(fileOf("root")).hasSize(1 << 20);
  }

  @Test
  void nothingBelowASharedDirectoryIsAnotherDevice() throws IOException {
    Path directory = Files.createDirectories(host.allowed().resolve("shared"));
    var devices = new HostDevices(new AllowedPaths(List.of(host.allowed())));
    Device shared =
        Device.newBuilder()
            .setId("fs")
            .setFs(SharedDirectory.newBuilder().setPath(directory.toString()))
            .build();
    Device disk =
        Device.newBuilder()
            .setId("disk")
            .setHostDisk(
                HostDisk.newBuilder()
                    .setPath(Files.createFile(directory.resolve("disk")).toString())
                    .setReadOnly(true))
            .build();

    var _ = devices.claim("a", "a", shared);
    var _ = devices.claim("b", "b", shared);
    assertFails(() -> devices.claim("c", "c", disk), ErrorReason.RESOURCE_IN_USE, "lies in");

    List.of("a", "b").forEach(id -> devices.retain(id, List.of()));
    var _ = devices.claim("c", "c", disk);
    assertFails(() -> devices.claim("a", "a", shared), ErrorReason.RESOURCE_IN_USE, "holds");
  }

  @Test
  void theBalloonFitsIntoTheMemoryAfterEveryPart() {
    VmSpec small = VmSpec.newBuilder().setMemoryBytes(2).setBalloonBytes(1).build();
    VmSpec large = VmSpec.newBuilder().setMemoryBytes(8).setBalloonBytes(6).build();
    Map.of(small, large, large, small)
        .forEach(
            (from, to) -> {
              VmSpec spec = from;
              for (Resize part :
                  Changes.partsOf(
                      Resize.newBuilder()
                          .setMemoryBytes(to.getMemoryBytes())
                          .setBalloonBytes(to.getBalloonBytes())
                          .build(),
                      from)) {
                spec = Changes.resized(spec, part);
                assertThat(spec.getBalloonBytes()).isLessThan(spec.getMemoryBytes());
              }
              assertThat(spec).isEqualTo(to);
            });
  }

  @Test
  void aDiskThatAnEarlierAgentPluggedIsNotMadeAgain() throws IOException {
    FakeVmm vmm = boot();
    vmm.hotplug.devices.add("logs");
    Files.writeString(fileOf("logs"), "written");

    assertThat(change(Change.newBuilder().setAttach(DISK)).getSpec().getDataDisksCount()).isOne();

    assertThat(fileOf("logs")).hasContent("written");
    assertThat(vmm.hotplug.calls).isEmpty();
  }

  @Test
  void aDeviceThatTheGuestKeepsStaysUntilItLetsGoEvenUnderALaterAgent() throws IOException {
    vm.getSpecBuilder().addDataDisks(DISK.getDisk());
    FakeVmm vmm = boot();
    vmm.hotplug.letsGo = false;

    assertError(detach("logs").getOrderError(), ErrorReason.TIMED_OUT, "did not let go of 'logs'");
    VmReport again = detach("logs");

    assertError(again.getOrderError(), ErrorReason.TIMED_OUT);
    assertThat(again.getSpec().getDataDisksCount()).isOne();
    assertThat(again.getSpec().getLeaving().getDeviceIdsList()).containsExactly("logs");
    assertThat(fileOf("logs")).exists();
    assertFails(
        () ->
            host.machines()
                .capture(CaptureRequest.newBuilder().setVmId(TestHost.VM).setEpoch(1).build()),
        ErrorReason.WRONG_STATE,
        "has not let go of 'logs'");

    host.restart();
    vmm.hotplug.letsGo = true;

    assertThat(
            host.awaitReport(report -> !report.getSpec().hasLeaving()).getSpec().getDataDisksList())
        .isEmpty();
    host.settle();
    assertThat(fileOf("logs")).doesNotExist();
  }

  @Test
  void aForcedRebootEndsTheWaitAndTakesWhatWasLeaving() {
    vm.getSpecBuilder().addDataDisks(DISK.getDisk());
    boot().hotplug.letsGo = false;
    host.give(
        vm,
        Order.newBuilder().setVerb(Verb.CHANGE).setChange(Change.newBuilder().setDetach("logs")));
    host.awaitReport(report -> report.getSpec().hasLeaving());

    host.give(vm, Order.newBuilder().setVerb(Verb.REBOOT).setForce(true));

    assertThat(host.awaitOrder(vm).getSpec().hasLeaving()).isFalse();
    assertThat(host.driver.latest().machine.deviceIds()).containsExactly("root");
  }

  @Test
  void aDeviceThatTheVmmCannotRemoveIsNotLeaving() {
    vm.getSpecBuilder().addDataDisks(DISK.getDisk());
    boot().hotplug.onUnplug = ChangeTest::refuse;

    VmReport report = detach("logs");

    assertError(report.getOrderError(), ErrorReason.VMM_FAILED, "refused");
    assertThat(report.getSpec()).isEqualTo(vm.getSpec());
  }

  @Test
  void memoryThatTheGuestKeepsIsNoLongerAskedForAndEarlierPartsStay() {
    FakeVmm vmm = boot();
    resize(Resize.newBuilder().setMemoryBytes(9 << 20));
    vmm.hotplug.letsGo = false;

    VmReport report =
        resize(Resize.newBuilder().setMemoryBytes(3 << 20).putDiskBytes("root", 2 << 20));

    assertError(report.getOrderError(), ErrorReason.TIMED_OUT, "keeps its size");
    assertThat(report.getSpec().getMemoryBytes()).isEqualTo(9 << 20);
    assertThat(report.getSpec().getStorageBytes()).isEqualTo(2 << 20);
    assertThat(vmm.hotplug.wanted.pluggedBytes()).isEqualTo(8 << 20);
  }

  @Test
  void cpusCountUntilTheGuestHasLetGo() {
    vm.getSpecBuilder().setCpus(3);
    FakeVmm vmm = boot();
    vmm.hotplug.letsGo = false;

    VmSpec kept = resize(Resize.newBuilder().setCpus(1)).getSpec();
    vmm.hotplug.letsGo = true;

    assertThat(kept.getCpus()).isEqualTo(3);
    assertThat(kept.getLeaving().getCpus()).isEqualTo(2);
    assertThat(host.awaitReport(report -> !report.getSpec().hasLeaving()).getSpec().getCpus())
        .isOne();
  }

  @Test
  void aSizeBeyondTheShapeAndAFeatureThatTheDriverLacksAreRefused() {
    boot();

    assertError(
        resize(Resize.newBuilder().setCpus(9)).getOrderError(), ErrorReason.IMPOSSIBLE_SIZE);
    assertError(
        resize(Resize.newBuilder().setBalloonBytes(1)).getOrderError(),
        ErrorReason.UNSUPPORTED,
        "has no balloon");
  }

  @Test
  void aNicHasItsPortFromItsArrivalToItsRemovalAndAcrossAgents() throws IOException {
    boot();
    assertError(
        change(Change.newBuilder().setAttach(nicOn("absent"))).getOrderError(),
        ErrorReason.NETWORK_FAILED);

    change(Change.newBuilder().setAttach(nicOn("br0")));
    host.restart();
    assertThat(host.switchboard.ports.get(TestHost.VM)).hasSize(1);
    detach("net0");
    assertThat(host.switchboard.ports).isEmpty();

    change(Change.newBuilder().setAttach(nicOn("br0")));
    host.order(vm, Verb.DELETE);
    assertThat(host.switchboard.ports).isEmpty();
  }

  @Test
  void aNicThatAnEarlierAgentPluggedButDidNotRecordKeepsItsPort() throws IOException {
    boot();
    host.stop();
    vm.setGeneration(vm.getGeneration() + 1)
        .setOrder(
            Order.newBuilder()
                .setVerb(Verb.CHANGE)
                .setChange(Change.newBuilder().setAttach(nicOn("br0"))));
    RecordFile file = new VmDirectory(host.vmDirectory()).record();
    file.write(file.read().orElseThrow().toBuilder().setAssignment(vm).build());

    host.start();

    assertThat(host.switchboard.ports.get(TestHost.VM)).hasSize(1);
  }

  @Test
  void aHostDiskIsAllowedByWhereItsLinksLeadAndTiesTheVm() throws IOException {
    Path inside = Files.createFile(Files.createDirectories(host.allowed()).resolve("disk"));
    Path outward =
        Files.createSymbolicLink(
            host.allowed().resolve("out"), Files.createFile(directory.resolve("secret")));
    Path inward = Files.createSymbolicLink(directory.resolve("in"), inside);
    FakeVmm vmm = boot();

    assertError(
        attachHostDisk("a", outward).getOrderError(), ErrorReason.NOT_PERMITTED, "allow-list");
    assertError(
        attachHostDisk("a", host.allowed().resolve("absent")).getOrderError(),
        ErrorReason.INVALID_REQUEST,
        "is not a file");
    assertThat(attachHostDisk("a", inward).hasOrderError()).isFalse();
    host.restart();

    assertThat(vmm.hotplug.calls).containsExactly("plug a at " + inside.toRealPath());
    assertError(
        attachHostDisk("b", inside).getOrderError(),
        ErrorReason.RESOURCE_IN_USE,
        "device 'a' of VM 'web'");
    assertFails(
        () ->
            host.machines()
                .capture(CaptureRequest.newBuilder().setVmId(TestHost.VM).setEpoch(1).build()),
        ErrorReason.TIED_TO_HOST,
        "host-disk device 'a'");
    detach("a");
    assertThat(attachHostDisk("b", inside).hasOrderError()).isFalse();
  }

  @Test
  void userDataIsNotReported() {
    vm.getSpecBuilder().getCloudInitBuilder().setUserData(ByteString.copyFromUtf8("secret"));
    host.order(vm, Verb.STOP);

    assertThat(resize(Resize.newBuilder().setCpus(2)).getSpec().getCloudInit().getUserData())
        .isEmpty();
  }

  @Test
  void aFloodOfAnnouncementsIsCounted() {
    FakeVmm vmm = boot();

    IntStream.range(0, 1000).forEach(_ -> vmm.announce("reset"));

    eventually()
        .until(
            () ->
                host.news.stream()
                        .map(VmmNews::getEvents)
                        .mapToLong(events -> events.getEventsCount() + events.getDropped())
                        .sum()
                    == 1000);
    assertThat(host.news.getFirst().getEvents().getEventsList())
        .hasSizeLessThanOrEqualTo(64)
        .extracting(VmmEvent::getName)
        .containsOnly("reset");
  }

  private VmReport attachHostDisk(String id, Path path) {
    return change(
        Change.newBuilder()
            .setAttach(
                Device.newBuilder()
                    .setId(id)
                    .setHostDisk(HostDisk.newBuilder().setPath(path.toString()))));
  }

  @CanIgnoreReturnValue
  private VmReport resize(Resize.Builder resize) {
    return change(Change.newBuilder().setResize(resize));
  }

  @CanIgnoreReturnValue
  private VmReport detach(String id) {
    return change(Change.newBuilder().setDetach(id));
  }

  /** The guest gets no time, so that one which keeps something fails the order at once. */
  @CanIgnoreReturnValue
  private VmReport change(Change.Builder change) {
    host.give(
        vm,
        Order.newBuilder()
            .setVerb(Verb.CHANGE)
            .setChange(change)
            .setTimeout(com.google.protobuf.Duration.getDefaultInstance()));
    return host.awaitOrder(vm);
  }

  private Path fileOf(String disk) {
    return host.vmDirectory().resolve(disk + ".raw");
  }

  private static Device nicOn(String bridge) {
    return Device.newBuilder()
        .setId("net0")
        .setNet(Nic.newBuilder().setBridge(bridge).setMac("06:00:00:00:00:01"))
        .build();
  }

  private static void refuse() {
    throw new DroverException(ErrorReason.VMM_FAILED, "refused");
  }
}
