package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestHardware.disk;
import static dev.drover.control.TestHardware.nicOn;
import static dev.drover.control.TestHardware.sizes;
import static dev.drover.control.TestSnapshots.restoring;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;
import static dev.drover.v1.ErrorReason.INVALID_SNAPSHOT;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NETWORK_FULL;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.TIED_TO_HOST;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;
import static dev.drover.v1.ErrorReason.VMM_FAILED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.drover.agent.v1.Assignment;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Leaving;
import dev.drover.v1.ListDevicesRequest;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Pmem;
import dev.drover.v1.Snapshot;
import dev.drover.v1.Vm;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.util.EnumSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ChangeTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestHardware hardware = new TestHardware(cluster);
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private FakeAgent one;
  private Vm web;

  @BeforeEach
  void runAVm() {
    one = cluster.addHost("one", 3);
    cluster.upload(header("demo"));
    hardware.createNetwork("lan", "10.0.0.0/24");
    web = hardware.run("web", nicOn("lan"), disk("logs"));
    one.happen(
        web,
        report ->
            report
                .getRuntimeBuilder()
                .getShapeBuilder()
                .setMaxCpus(8)
                .setBootMemoryBytes(512 * MIB)
                .setMaxMemoryBytes(2048 * MIB));
    eventually(() -> assertThat(cluster.vm("web").getRuntime().hasShape()).isTrue());
  }

  @Test
  void growthIsHeldFromTheOrderAndKeptOnlyIfReported() throws IOException {
    one.checkpoints.hold("CHANGE");
    Operation resize = hardware.resize("web", sizes().setCpus(2));
    cluster.restart();
    assertThat(List.of(cluster.vm("web").getSpec().getCpus(), allocatedCpus()))
        .containsExactly(1, 2);
    assertFails(() -> cluster.cancel(resize), WRONG_STATE);
    one.checkpoints.release("CHANGE");
    assertThat(cluster.succeeded(resize).getVm().getSpec().getCpus()).isEqualTo(2);
    assertThat(hardware.resize("web", sizes().setCpus(2)).getState())
        .isEqualTo(Operation.State.SUCCEEDED);
    assertFails(() -> hardware.resize("web", sizes().setCpus(4)), NO_HOST_FITS, "CPUs");

    FakeAgent two = cluster.addHost("two", 3);
    cluster.succeeded(cluster.migrate("web", "two"));
    assertThat(two.migrations.expected.values())
        .extracting(Assignment::getSpecRevision)
        .containsExactly(1L);
  }

  @Test
  void aFailureOrAForcedStopGivesBackWhatWasHeld() {
    one.checkpoints.failOnce("CHANGE", VMM_FAILED, "refused");
    cluster.assertEndsWith(hardware.attach("web", nicOn("lan")), VMM_FAILED);
    assertThat(hardware.network("lan").getUsedAddresses()).isOne();
    one.checkpoints.hold("CHANGE");
    one.checkpoints.hold("STOP");
    Operation resize = hardware.resize("web", sizes().setCpus(3));
    Operation stop = hardware.kill("web");
    cluster.assertEndsWith(resize, OPERATION_CANCELLED);
    assertThat(allocatedCpus()).isEqualTo(3);
    one.checkpoints.release("STOP");
    assertThat(cluster.succeeded(stop).getVm().getSpec()).isEqualTo(web.getSpec());
    assertThat(allocatedCpus()).isOne();
  }

  @Test
  void aLateReportCanFreeButNotTake() {
    one.revise(web, web.getSpec().toBuilder().setCpus(2).build());
    one.revise(
        web,
        web.getSpec().toBuilder().setLeaving(Leaving.newBuilder().addDeviceIds("net0")).build());
    eventually(() -> assertThat(cluster.vm("web").getSpec().hasLeaving()).isTrue());
    assertThat(cluster.events().listEvents(ListEventsRequest.getDefaultInstance()).getEventsList())
        .noneMatch(event -> event.getVm().getSpec().getCpus() == 2);
    assertFails(() -> snapshots.beginSave("web", "gold"), WRONG_STATE, "'net0'");

    one.revise(web, Changes.without(web.getSpec(), "net0"));
    eventually(() -> assertThat(hardware.network("lan").getUsedAddresses()).isZero());
    eventually(
        () ->
            assertThat(one.assignments).anyMatch(assignment -> assignment.getSpecRevision() == 3));
  }

  @Test
  void whatCannotBeIsRefusedByName() {
    assertFails(
        () -> hardware.resize("web", sizes().putDiskBytes("logs", MIB)),
        IMPOSSIBLE_SIZE,
        "never shrinks");
    assertFails(
        () -> hardware.resize("web", sizes().putDiskBytes("log", MIB)),
        RESOURCE_NOT_FOUND,
        "root, logs");
    assertFails(
        () -> hardware.resize("web", sizes().putZoneBytes("z", MIB)), RESOURCE_NOT_FOUND, "'z'");
    assertFails(() -> hardware.resize("web", sizes().setCpus(9)), IMPOSSIBLE_SIZE, "8 CPUs");
    assertFails(
        () -> hardware.resize("web", sizes().setMemoryBytes(256 * MIB)),
        IMPOSSIBLE_SIZE,
        "balloon");
    assertFails(
        () -> hardware.resize("web", sizes().setBalloonBytes(449 * MIB)),
        IMPOSSIBLE_SIZE,
        "448 MiB");
    assertFails(() -> hardware.attach("web", disk("net0")), NAME_TAKEN, "'net0'");
    assertFails(() -> hardware.detach("web", "root"), RESOURCE_NOT_FOUND, "'root'");
    cluster.succeeded(hardware.resize("web", sizes().setCpus(3)));
    one.hello.clearCapabilities();
    one.connect();
    assertFails(() -> hardware.resize("web", sizes().setCpus(1)), UNSUPPORTED, "take CPUs");
    one.revise(
        web,
        web.getSpec().toBuilder().setCpus(3).setLeaving(Leaving.newBuilder().setCpus(1)).build());
    eventually(
        () ->
            assertFails(
                () -> hardware.resize("web", sizes().setCpus(3)), WRONG_STATE, "ask for 2"));
    cluster.succeeded(hardware.kill("web"));
    cluster.succeeded(hardware.resize("web", sizes().setCpus(2).setMemoryBytes(256 * MIB)));
    assertThat(allocatedCpus()).isEqualTo(2);
  }

  @Test
  void aPathTiesAVmToItsHostAndIsNeverImported() {
    Snapshot.Builder forged = snapshots.save("web", "gold").toBuilder().setName("forged");
    Device pmem = Device.newBuilder().setPmem(Pmem.newBuilder().setPath("/srv/pmem")).build();
    cluster.succeeded(hardware.attach("web", pmem));
    forged.getContentBuilder().getSpecBuilder().addDevices(pmem);

    assertThat(
            cluster
                .vms()
                .listDevices(ListDevicesRequest.newBuilder().setVm("web").build())
                .getDevicesList())
        .extracting(Device::getId)
        .containsExactly("logs", "net0", "pmem0");
    assertFails(() -> cluster.migrate("web", ""), TIED_TO_HOST, "'pmem0'");
    assertFails(() -> snapshots.beginSave("web", ""), TIED_TO_HOST, "'pmem0'");
    assertFails(() -> snapshots.restore(restoring("web", "gold")), TIED_TO_HOST, "'pmem0'");
    assertFails(() -> snapshots.stage(forged.build()), INVALID_SNAPSHOT, "names a path");
  }

  @Test
  void noOrderOfChangesOverbooksAHostOrLosesALease() {
    var random = new Random(7470);
    hardware.createNetwork("tiny", "10.1.0.0/29");
    cluster.succeeded(cluster.delete("web"));
    Set<ErrorReason> refusals = EnumSet.noneOf(ErrorReason.class);
    for (int step = 0; step < 600; step++) {
      try {
        takeStep(random, "vm" + random.nextInt(3));
      } catch (StatusRuntimeException e) {
        refusals.add(DroverException.from(e).reason());
      }
      cluster.checkHoldings();
    }
    assertThat(refusals)
        .isNotEmpty()
        .isSubsetOf(
            NAME_TAKEN,
            RESOURCE_NOT_FOUND,
            WRONG_STATE,
            OPERATION_IN_PROGRESS,
            NO_HOST_FITS,
            NETWORK_FULL,
            IMPOSSIBLE_SIZE);

    one.checkpoints.releaseAll();
    eventually(
        () -> {
          for (Vm vm : cluster.vms().listVms(ListVmsRequest.getDefaultInstance()).getVmsList()) {
            // It may be on its way out already.
            var _ = catchThrowable(() -> cluster.delete(vm.getId()));
          }
          assertThat(cluster.vms().listVms(ListVmsRequest.getDefaultInstance()).getVmsList())
              .isEmpty();
        });
    assertThat(hardware.network("tiny").getUsedAddresses()).isZero();
    assertThat(allocatedCpus()).isZero();
  }

  private void takeStep(Random random, String name) {
    String nic = "net" + random.nextInt(2);
    int cpus = 1 + random.nextInt(3);
    switch (random.nextInt(13)) {
      case 0, 1 -> hardware.create(name, spec -> spec.addDevices(nicOn("tiny")));
      case 2, 3 -> hardware.resize(name, sizes().setCpus(cpus).setMemoryBytes(cpus * 512L * MIB));
      case 4, 5 -> hardware.attach(name, nicOn("tiny"));
      case 6 -> hardware.detach(name, nic);
      case 7 -> hardware.kill(name);
      case 8 -> cluster.delete(name);
      case 9 ->
          one.checkpoints.failOnce(
              List.of("CHANGE", "START", "DELETE").get(cpus - 1), VMM_FAILED, "refused");
      case 10 -> one.checkpoints.hold("CHANGE");
      case 11 -> one.checkpoints.release("CHANGE");
      default -> {
        Vm vm = cluster.vm(name);
        if (one.vms.containsKey(vm.getId())) {
          one.revise(vm, Changes.without(vm.getSpec(), nic).toBuilder().setCpus(cpus).build());
        }
      }
    }
  }

  private int allocatedCpus() {
    return cluster.host("one").getAllocated().getCpus();
  }
}
