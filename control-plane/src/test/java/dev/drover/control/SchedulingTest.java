package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestScheduler.on;
import static dev.drover.control.TestScheduler.vm;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.control.hosts.Hosts;
import dev.drover.control.scheduling.Fleets;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.BatchCreateVmsRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.Scheduling;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

final class SchedulingTest {
  private static final PlacementRule APART =
      Fleets.rule(PlacementRule.Kind.ANTI_AFFINITY, "db", "rack");

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestScheduler scheduler = new TestScheduler(cluster);
  private final TestHardware hardware = new TestHardware(cluster);
  private FakeAgent one;

  @BeforeEach
  void addHosts() {
    one = cluster.addHost("one", 8);
    cluster.upload(TestCluster.header("demo"));
    cluster.addHost("two", 8);
    scheduler.label("one", "rack", "a");
    scheduler.label("two", "rack", "b");
  }

  @Test
  void aMigratingVmKeepsOthersOffBothHostsAcrossARestart() throws IOException {
    cluster.succeeded(cluster.create(vm("web", "web", on("one").addRules(APART))));
    one.checkpoints.hold("copy");
    Operation migration = cluster.migrate("web", "two");
    cluster.restart();

    Scheduling why = cluster.create(vm("db", "db", on(""))).getVm().getScheduling();

    assertThat(why.getRejectedHostsMap()).isEqualTo(Map.of("anti-affinity", 2));
    cluster.cancel(migration);
    eventually(() -> assertThat(cluster.vm("db").getHost()).isEqualTo("two"));
  }

  @Test
  void aChangeThatWouldBreakARuleIsRefusedAndLeavesNothing() {
    cluster.succeeded(cluster.create(vm("web", "web", on("one").addRules(APART))));
    scheduler.runOn("one", "cache");
    scheduler.runOn("two", "db");

    assertFails(() -> scheduler.label("two", "rack", "a"), ErrorReason.RULE_BROKEN, "'db'");
    assertFails(
        () -> scheduler.update("cache", UpdateVmRequest.newBuilder().putLabels("app", "db")),
        ErrorReason.RULE_BROKEN,
        "apart from {app=db}");
    assertFails(() -> cluster.migrate("db", "one"), ErrorReason.NO_HOST_FITS);

    assertThat(cluster.create(vm("db2", "db", on(""))).hasError()).isFalse();
    assertThat(cluster.vm("db2").getHost()).isEqualTo("two");
    var relaxed = Placement.newBuilder().addRules(APART.toBuilder().setPreferred(true));
    scheduler.update("web", UpdateVmRequest.newBuilder().setPlacement(relaxed));
    cluster.succeeded(cluster.migrate("db", "one"));
  }

  @Test
  void assignedLabelsHideThoseOfTheAgentUntilTheyAreRemoved() {
    one.hello.putLabels("rack", "own").putLabels("gpu", "yes");
    one.connect();
    assertThat(cluster.host("one").getLabelsMap()).isEqualTo(Map.of("rack", "a", "gpu", "yes"));

    var removal = LabelHostRequest.newBuilder().setHost("one").addRemoveLabels("rack").build();

    assertThat(cluster.hosts().labelHost(removal).getLabelsMap()).containsEntry("rack", "own");
    assertFails(() -> cluster.hosts().labelHost(removal), ErrorReason.WRONG_STATE, "settings");
  }

  @Test
  void aRestartPolicyReachesTheHostAndOutlastsItsReportsAndARestore() {
    scheduler.runOn("one", "web");
    var snapshots = new TestSnapshots(cluster);
    snapshots.save("web", "before");
    Vm before = cluster.vm("web");

    scheduler.update("web", UpdateVmRequest.newBuilder().setRestartPolicy(RestartPolicy.ALWAYS));

    eventually(
        () ->
            assertThat(one.assignments.getLast().getSpec().getRestartPolicy())
                .isEqualTo(RestartPolicy.ALWAYS));
    one.revise(before, before.getSpec().toBuilder().setMemoryBytes(256 * MIB).build());
    eventually(() -> assertThat(cluster.vm("web").getSpec().getMemoryBytes()).isEqualTo(256 * MIB));
    cluster.succeeded(snapshots.restore(TestSnapshots.restoring("web", "before")));
    assertThat(cluster.vm("web").getSpec().getRestartPolicy()).isEqualTo(RestartPolicy.ALWAYS);
  }

  @Test
  void aSparseDiskNeedsRoomOnlyForItsDataUnlessTheHostHasADiskCapacity() {
    one.hello.setFreeDiskBytes(MIB);
    one.connect();
    var large = vm("large", "a", on("one"));
    large.getSpecBuilder().setStorageBytes(1L << 40);
    cluster.assertEndsWith(cluster.create(large), ErrorReason.NO_HOST_FITS, "1 MiB of disk space");

    one.tellFreeSpace(100 * MIB);
    eventually(() -> assertThat(cluster.vm("large").getState()).isEqualTo(Vm.State.RUNNING));

    one.hello.setFreeDiskBytes(100 * MIB).getCapacityBuilder().setDiskBytes((1L << 40) + 3 * MIB);
    one.connect();
    cluster.succeeded(hardware.attach("large", TestHardware.disk("first")));
    assertFails(
        () -> hardware.attach("large", TestHardware.disk("second")),
        ErrorReason.NO_HOST_FITS,
        "disk capacity");
  }

  @Test
  void aBatchIsMadeOnceAndWhollyOrNotAtAll() {
    var batch = BatchCreateVmsRequest.newBuilder().setRequestId("batch");
    IntStream.range(0, 3)
        .forEach(i -> batch.addRequests(vm("db" + i, "db", on("").addRules(APART))));
    var twice = batch.clone().addRequests(batch.getRequests(0)).build();
    assertFails(() -> cluster.vms().batchCreateVms(twice), ErrorReason.NAME_TAKEN, "requests[3]");

    List<Operation> made = cluster.vms().batchCreateVms(batch.build()).getOperationsList();

    assertThat(made).extracting(Operation::hasError).containsExactly(false, false, true);
    assertThat(cluster.vms().batchCreateVms(batch.build()).getOperations(1).getId())
        .isEqualTo(made.get(1).getId());
  }

  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3, 4})
  void noOrderOfChangesOverbooksAHostOrBreaksARule(long seed) {
    var random = new Random(seed);
    List<FakeAgent> agents = List.of(one, cluster.addHost("three", 4));
    scheduler.label("three", "rack", "r0");
    for (int step = 0; step < 200; step++) {
      String name = "vm" + random.nextInt(12);
      String host = List.of("one", "two", "three").get(random.nextInt(3));
      String app = "a" + random.nextInt(4);
      Placement.Builder placement = Fleets.somePlacement(random);
      int number = random.nextInt(4);
      try {
        switch (random.nextInt(16)) {
          case 0, 1, 2, 3 -> cluster.create(vm(name, app, placement));
          case 4, 5 -> hardware.resize(name, TestHardware.sizes().setCpus(1 + number));
          case 6, 7 -> cluster.migrate(name, host);
          case 8 -> cluster.delete(name);
          case 9 -> scheduler.drain(host);
          case 10, 11 -> scheduler.uncordon(host);
          case 12 ->
              scheduler.update(
                  name, UpdateVmRequest.newBuilder().putLabels("app", app).setPlacement(placement));
          case 13 -> scheduler.label(host, "rack", "r" + number % 2);
          case 14 -> scheduler.rebalance();
          default ->
              agents.get(number % 2).checkpoints.failOnce("copy", ErrorReason.VMM_FAILED, "broke");
        }
      } catch (StatusRuntimeException | DroverException e) {
        assertThat(DroverException.from(e).reason())
            .isNotIn(ErrorReason.INTERNAL_FAULT, ErrorReason.IO_FAILED);
      }
      cluster.checkHoldings();
      assertThat(Fleets.keepRules(cluster.read(SchedulingTest::stays))).as("step " + step).isTrue();
    }
    eventually(
        () -> assertThat(cluster.<List<Operation>>read(tx -> tx.operations().running())).isEmpty());
  }

  private static List<Map.Entry<Vm, Host>> stays(Transaction tx) {
    return tx.hosts().all().stream()
        .flatMap(host -> Hosts.vmsAt(tx, host.getId()).stream().map(vm -> Map.entry(vm, host)))
        .toList();
  }
}
