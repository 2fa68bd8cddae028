package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.MIGRATION_ROLLED_BACK;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.TIED_TO_HOST;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.util.Durations;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.SendRequest;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Event;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationCheck.Result;
import dev.drover.v1.MigrationLimits;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.SnapshotServiceGrpc;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import java.io.IOException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class MigrationOptionsTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();

  private final MigrationLimits.Builder limits = MigrationLimits.newBuilder();
  private FakeAgent source;
  private FakeAgent destination;
  private Vm vm;

  @BeforeEach
  void runAVm() {
    source = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    vm = cluster.run("web");
    destination = cluster.addHost("two", 1);
  }

  @Test
  void aDryRunHasEveryCheckAndAnEstimateAndStoresNothing() {
    List<Event> before = events();

    MigrationPlan plan = check("");

    assertThat(plan.getPossible()).isTrue();
    assertThat(plan.getDestinationHost()).isEqualTo("two");
    assertThat(plan.getChecksList())
        .extracting(MigrationCheck::getKind)
        .containsExactlyElementsOf(EnumSet.range(Kind.STATE, Kind.PAUSE));
    assertThat(plan.getEstimate().getImageBytes()).isEqualTo(8 * TestCluster.MIB + 100);
    assertThat(heard(destination, CheckArrivalRequest.class).getNeededBytes())
        .isEqualTo(8 * TestCluster.MIB + 1100);
    assertThat(events()).isEqualTo(before);
    assertThat(destination.migrations.expected).isEmpty();
  }

  @Test
  void aDryRunDoesNotStopAtTheFirstFailure() {
    destination.hello.setVmmVersion("8.0.0").getCpuBuilder().clearFeatures();
    destination.hello.getCapacityBuilder().setMemoryBytes(TestCluster.MIB);
    destination.connect();
    destination.migrations.arrivalChecks = List.of(Checks.failed(Kind.NETWORKS, "no bridge"));

    MigrationPlan plan = check("two");

    assertThat(plan.getPossible()).isFalse();
    assertThat(failed(plan)).containsExactly(Kind.DRIVER, Kind.CPU, Kind.ROOM, Kind.NETWORKS);
    assertThat(Checks.detailsOf(Result.FAILED, plan.getChecksList()))
        .contains("qemu 8.0.0", "without sse2", "on two: no bridge");
    assertThat(failed(check(""))).containsExactly(Kind.HOST);
    assertThat(failed(check("one"))).containsExactly(Kind.HOST);
  }

  @Test
  void aHostThatDoesNotAnswerFailsACheck() {
    source.kill();

    MigrationPlan plan = check("two");

    assertThat(failed(plan)).containsExactly(Kind.STATE);
    assertThat(plan.hasEstimate()).isFalse();
  }

  @Test
  void aMigrationMakesTheSameChecksBeforeAnythingIsMade() {
    destination.migrations.arrivalChecks =
        List.of(Checks.failed(Kind.DISK_SPACE, "too full"), Checks.failed(Kind.DEVICES, "no disk"));

    assertStayed(migrate(), "a check failed", "on two: too full", "on two: no disk");
    assertThat(destination.migrations.expected).isEmpty();

    destination.hello.getCpuBuilder().clearFeatures();
    destination.connect();
    assertFails(this::migrate, NO_HOST_FITS, "without sse2");
  }

  @Test
  void theLimitsReachBothHostsAndAWarningTheCaller() {
    limits
        .setBandwidthBytes(5000)
        .setMaxDowntime(Durations.fromSeconds(1))
        .setTimeout(Durations.fromHours(2));
    destination.migrations.arrivalChecks = List.of(Checks.warning(Kind.IMAGES, "no mcopy"));

    assertThat(cluster.succeeded(migrate()).getMigration().getWarning()).isEqualTo("no mcopy");

    assertThat(heard(destination, ExpectRequest.class).getBandwidthBytes()).isEqualTo(5000);
    SendRequest sent = heard(source, SendRequest.class);
    assertThat(sent.getLimits()).isEqualTo(limits.build());
    assertThat(Durations.toMinutes(sent.getTimeLeft())).isBetween(110L, 120L);
  }

  @ParameterizedTest
  @CsvSource({"one, survey", "two, expect", "one, copy"})
  void aTimeOutOutlastsARestartAndEndsEveryStep(String host, String checkpoint) throws IOException {
    FakeAgent agent = host.equals("one") ? source : destination;
    limits.setTimeout(Durations.fromHours(1));
    agent.checkpoints.hold(checkpoint);
    Operation migration = migrate();
    agent.checkpoints.awaitReached(checkpoint);

    cluster.skip(Duration.ofHours(1));
    cluster.restart();

    assertStayed(migration, "--timeout of 1h");
  }

  @Test
  void aCancelEndsTheChecks() {
    source.checkpoints.hold("survey");
    Operation migration = migrate();
    source.checkpoints.awaitReached("survey");

    cluster.cancel(migration);

    cluster.assertEndsWith(migration, ErrorReason.OPERATION_CANCELLED);
    assertThat(destination.migrations.expected).isEmpty();
  }

  @Test
  void aStoppedVmMovesColdToAnyDriverAndItsRestartPolicyWaits() {
    cluster.succeeded(cluster.vms().stopVm(StopVmRequest.newBuilder().setVm("web").build()));
    destination.hello.setDriver(Driver.CLOUD_HYPERVISOR).getCpuBuilder().setVendor("GenuineIntel");
    destination.connect();
    destination.migrations.arrivalState = Vm.State.STOPPED;
    assertThat(check("two").getCold()).isTrue();
    destination.checkpoints.hold("expect");

    Operation migration = migrate();
    eventually(() -> assertThat(source.assignments.getLast().getMigrating()).isTrue());
    destination.checkpoints.release("expect");

    Operation done = cluster.succeeded(migration);
    assertThat(done.getMigration().getCold()).isTrue();
    assertThat(heard(source, SendRequest.class).getCold()).isTrue();
    assertThat(done.getVm())
        .extracting(Vm::getHost, Vm::getState, Vm::getDriver)
        .containsExactly("two", Vm.State.STOPPED, Driver.CLOUD_HYPERVISOR);
    eventually(
        () ->
            assertThat(destination.assignments)
                .extracting(Assignment::getMigrating)
                .endsWith(true, false));
  }

  @Test
  void aSharedDiskTiesAVmOnlyForASave() {
    cluster.succeeded(cluster.delete("web"));
    CreateVmRequest.Builder request = newVm("web");
    request.getSpecBuilder().getPlacementBuilder().setHost("one");
    request.getSpecBuilder().addDevicesBuilder().getHostDiskBuilder().setPath("/a").setShared(true);
    cluster.succeeded(cluster.create(request));

    assertThat(cluster.succeeded(migrate()).getVm().getHost()).isEqualTo("two");
    assertFails(
        () ->
            SnapshotServiceGrpc.newBlockingStub(cluster.admin())
                .saveSnapshot(SaveSnapshotRequest.newBuilder().setVm("web").build()),
        TIED_TO_HOST);
  }

  private MigrationPlan check(String to) {
    return cluster
        .vms()
        .checkMigration(CheckMigrationRequest.newBuilder().setVm("web").setHost(to).build());
  }

  @CanIgnoreReturnValue
  private Operation migrate() {
    var request = MigrateVmRequest.newBuilder().setVm("web").setHost("two").setLimits(limits);
    try (ClientStream<Operation, MigrateVmRequest> call =
        ClientStream.open(VmServiceGrpc.newStub(cluster.admin())::migrateVm, request.build())) {
      return call.expect("the operation");
    }
  }

  private void assertStayed(Operation migration, String... words) {
    cluster.assertEndsWith(migration, MIGRATION_ROLLED_BACK, words);
    assertThat(cluster.vm("web"))
        .extracting(Vm::getState, Vm::getEpoch)
        .containsExactly(Vm.State.RUNNING, vm.getEpoch());
    eventually(() -> assertThat(cluster.host("two").getAllocated().getCpus()).isZero());
    eventually(() -> assertThat(source.assignments.getLast().getMigrating()).isFalse());
  }

  private List<Event> events() {
    return cluster.events().listEvents(ListEventsRequest.getDefaultInstance()).getEventsList();
  }

  private static List<Kind> failed(MigrationPlan plan) {
    return plan.getChecksList().stream()
        .filter(check -> check.getResult() == Result.FAILED)
        .map(MigrationCheck::getKind)
        .toList();
  }

  private static <T> T heard(FakeAgent agent, Class<T> type) {
    return type.cast(agent.migrations.heard.stream().filter(type::isInstance).toList().getLast());
  }
}
