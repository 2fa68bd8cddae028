package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.ETAG_MISMATCH;
import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.REQUEST_ID_REUSED;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.VMM_FAILED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.entry;

import dev.drover.agent.v1.Assignment;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.Driver;
import dev.drover.v1.Operation;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.StartVmRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class VmTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent host;

  @BeforeEach
  void addHostAndImage() {
    host = cluster.addHost("one", 4);
    cluster.upload(header("demo"));
  }

  @Test
  void eachChangeEndsWhenItsEffectIsReal() {
    assertThat(stateAfter(cluster.create(newVm("web").setStart(false))))
        .isEqualTo(Vm.State.STOPPED);
    assertThat(stateAfter(start("web"))).isEqualTo(Vm.State.RUNNING);
    assertThat(stateAfter(pause("web"))).isEqualTo(Vm.State.PAUSED);
    assertThat(stateAfter(resume("web"))).isEqualTo(Vm.State.RUNNING);
    assertThat(cluster.succeeded(reboot("web")).getVm().getRuntime().getBootCount()).isEqualTo(2);
    assertThat(stateAfter(stop("web", false))).isEqualTo(Vm.State.STOPPED);
    assertThat(cluster.succeeded(cluster.delete("web")).hasVm()).isFalse();

    assertFails(() -> cluster.vm("web"), RESOURCE_NOT_FOUND, "'web'", "drover vm ls");
    assertThat(host.assignments)
        .extracting(Assignment::getGeneration)
        .containsExactly(1L, 2L, 3L, 4L, 5L, 6L, 7L);
    assertThat(host.assignments).extracting(Assignment::getProvisioned).startsWith(false, true);
  }

  @Test
  void defaultsAreFilledIn() {
    Vm vm = cluster.run("");

    assertThat(vm.getName()).matches("demo-[0-9a-f]{6}");
    assertThat(vm.getHost()).isEqualTo("one");
    assertThat(vm.getDriver()).isEqualTo(Driver.QEMU);
    assertThat(vm.getSpec())
        .isEqualTo(
            VmSpec.newBuilder()
                .setImage("demo")
                .setCpus(1)
                .setMemoryBytes(512 * MIB)
                .setStorageBytes(8 * MIB)
                .setRestartPolicy(RestartPolicy.NEVER)
                .build());
  }

  @Test
  void askingForTheStateThatAVmHasChangesNothing() {
    Vm before = cluster.run("web");

    assertThat(start("web").getState()).isEqualTo(Operation.State.SUCCEEDED);
    assertThat(resume("web").getState()).isEqualTo(Operation.State.SUCCEEDED);
    assertThat(cluster.vm("web")).isEqualTo(before);
  }

  @Test
  void aChangeThatTheStateForbidsNamesTheWayOut() {
    cluster.run("web");
    assertFails(
        () -> cluster.vms().deleteVm(DeleteVmRequest.newBuilder().setVm("web").build()),
        WRONG_STATE,
        "running",
        "--force");
    cluster.succeeded(pause("web"));
    assertFails(() -> start("web"), WRONG_STATE, "paused", "resume it");
    cluster.succeeded(stop("web", false));
    assertFails(() -> pause("web"), WRONG_STATE, "stopped", "start it");
    assertFails(() -> reboot("web"), WRONG_STATE, "stopped");
  }

  @ParameterizedTest
  @CsvSource({
    "255, 0, 0, 1 to 254",
    "-1, 0, 0, 4294967295 CPUs",
    "1, 1048576, 0, at least 64 MiB",
    "1, -1, 0, at most 4 TiB",
    "1, 100000000, 0, whole number of MiB",
    "1, 0, 1048576, at least 8 MiB",
    "1, 0, -1, at most 16 TiB",
  })
  void anImpossibleSizeIsRefused(int cpus, long memory, long storage, String wayOut) {
    CreateVmRequest.Builder request = newVm("web");
    request.getSpecBuilder().setCpus(cpus).setMemoryBytes(memory).setStorageBytes(storage);

    assertFails(() -> cluster.create(request), IMPOSSIBLE_SIZE, wayOut);
    assertFails(() -> cluster.vm("web"), RESOURCE_NOT_FOUND);
  }

  @Test
  void aBadRequestNamesTheFieldAndItsRule() {
    cluster.run("web");

    assertFails(() -> cluster.create(newVm("web")), NAME_TAKEN, "'web'");
    assertFails(
        () -> cluster.create(newVm("my vm")),
        INVALID_REQUEST,
        "invalid name 'my vm': must be 1 to 63 letters");
    assertFails(() -> cluster.create(newVm("db").clearSpec()), INVALID_REQUEST, "spec", "required");
    assertFails(
        () -> cluster.create(newVm("db").putLabels("a b", "")),
        INVALID_REQUEST,
        "key in labels['a b']");
    assertFails(
        () -> cluster.create(newVm("db").setSpec(VmSpec.newBuilder().setImage("nope"))),
        RESOURCE_NOT_FOUND,
        "image",
        "'nope'");
    assertFails(() -> cluster.upload(header("x").clearFiles()), INVALID_REQUEST, "header.files");
    assertFails(() -> cluster.migrate("", ""), INVALID_REQUEST, "invalid vm");
  }

  @Test
  void aRetryDoesNothingTwiceEvenAfterARestart() throws IOException {
    Operation first =
        cluster.succeeded(
            cluster.create(newVm("").setRequestId("r1").putLabels("a", "1").putLabels("b", "2")));
    cluster.restart();

    assertThat(cluster.create(newVm("").setRequestId("r1").putLabels("b", "2").putLabels("a", "1")))
        .isEqualTo(first);
    assertThat(cluster.host("one").getVmCount()).isEqualTo(1);
    assertFails(() -> cluster.create(newVm("other").setRequestId("r1")), REQUEST_ID_REUSED, "'r1'");
  }

  @Test
  void anEtagChangesWithClientsAndNotWithTheGuest() {
    Vm vm = cluster.run("web");
    host.happen(vm, report -> report.setState(Vm.State.CRASHED));
    eventually(() -> assertThat(cluster.vm("web").getState()).isEqualTo(Vm.State.CRASHED));
    StartVmRequest start = StartVmRequest.newBuilder().setVm("web").setEtag(vm.getEtag()).build();

    cluster.succeeded(cluster.vms().startVm(start));
    assertFails(() -> cluster.vms().startVm(start), ETAG_MISMATCH, "'web'");
  }

  @Test
  void onlyAForcedStopOrDeleteReplacesAnOperation() {
    cluster.run("web");
    host.checkpoints.hold("REBOOT");
    Operation reboot = reboot("web");

    assertFails(() -> stop("web", false), OPERATION_IN_PROGRESS, reboot.getName());
    assertFails(
        () -> cluster.cancel(reboot),
        WRONG_STATE,
        "only a pull, a create, a clone, a restore, a copy, a migration, a drain or");
    Operation stop = stop("web", true);
    cluster.assertEndsWith(reboot, OPERATION_CANCELLED, stop.getName());
    cluster.succeeded(stop);

    host.checkpoints.hold("DELETE");
    cluster.delete("web");
    assertFails(() -> stop("web", true), OPERATION_IN_PROGRESS);
  }

  @Test
  void aFailedOrderFailsItsOperationWithTheHostsError() {
    cluster.succeeded(cluster.create(newVm("web").setStart(false)));
    host.checkpoints.failOnce("START", VMM_FAILED, "no such kernel");

    cluster.assertEndsWith(start("web"), VMM_FAILED, "no such kernel");
    assertThat(stateAfter(start("web"))).isEqualTo(Vm.State.RUNNING);
  }

  @Test
  void aFailedCreateEndsOnlyOnceTheVmIsGone() {
    host.checkpoints.failOnce("START", VMM_FAILED, "bad kernel");
    host.checkpoints.hold("DELETE");
    Operation create = cluster.create(newVm("web"));
    host.checkpoints.awaitReached("DELETE");
    assertThat(cluster.now(create).getState()).isEqualTo(Operation.State.RUNNING);
    assertThat(cluster.vm("web").getState()).isEqualTo(Vm.State.DELETING);

    host.checkpoints.release("DELETE");
    cluster.assertEndsWith(create, VMM_FAILED, "bad kernel");
    assertFails(() -> cluster.vm("web"), RESOURCE_NOT_FOUND);
  }

  @Test
  void aCancelledCreateLeavesNothing() {
    host.checkpoints.hold("START");
    Operation create = cluster.create(newVm("web"));

    cluster.cancel(create);
    cluster.assertEndsWith(create, OPERATION_CANCELLED);
    assertThat(cluster.cancel(create).getState()).isEqualTo(Operation.State.CANCELLED);
    assertFails(() -> cluster.vm("web"), RESOURCE_NOT_FOUND);
  }

  @Test
  void anOperationOutlivesTheControlPlane() throws IOException {
    host.checkpoints.hold("START");
    Operation create = cluster.create(newVm("web"));

    cluster.restart();
    host.checkpoints.release("START");
    assertThat(stateAfter(create)).isEqualTo(Vm.State.RUNNING);
  }

  @Test
  void anOrderOvertakesAHostThatIsAheadOfARestoredBackup() {
    Vm vm = cluster.run("web");
    host.vms.put(vm.getId(), host.vms.get(vm.getId()).toBuilder().setGeneration(9).build());

    assertThat(stateAfter(stop("web", false))).isEqualTo(Vm.State.STOPPED);
  }

  @Test
  void pendingVmsArePlacedOldestFirstWhenRoomAppears() {
    cluster.succeeded(cluster.create(withCpus("big", 4)));
    cluster.assertEndsWith(
        cluster.create(withCpus("older", 3)), NO_HOST_FITS, "too few free CPUs", "PENDING");
    cluster.assertEndsWith(cluster.create(withCpus("newer", 3)), NO_HOST_FITS);
    assertThat(cluster.vm("older").getScheduling().getRejectedHostsMap())
        .containsExactly(entry("cpus", 1));
    assertFails(() -> start("older"), WRONG_STATE, "pending");
    assertFails(() -> stop("older", true), WRONG_STATE, "pending");

    cluster.delete("big");
    eventually(() -> assertThat(cluster.vm("older").getState()).isEqualTo(Vm.State.RUNNING));
    assertThat(cluster.vm("newer").getState()).isEqualTo(Vm.State.PENDING);

    cluster.addHost("two", 4);
    eventually(() -> assertThat(cluster.vm("newer").getHost()).isEqualTo("two"));
  }

  @Test
  void deletingAPendingVmNeedsNoHost() {
    host.kill();
    cluster.create(withCpus("big", 99));

    assertThat(cluster.delete("big").getState()).isEqualTo(Operation.State.SUCCEEDED);
  }

  @Test
  void fiftyConcurrentCreatesNeverOverbook() throws InterruptedException {
    cluster.addHost("two", 7);
    List<Callable<Operation>> creates =
        IntStream.range(0, 50)
            .<Callable<Operation>>mapToObj(
                i -> () -> cluster.ended(cluster.create(newVm("vm-" + i))))
            .toList();

    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      assertThat(threads.invokeAll(creates))
          .map(Future::resultNow)
          .filteredOn(operation -> operation.getState() == Operation.State.SUCCEEDED)
          .hasSize(11);
    }
    assertThat(cluster.host("one").getVmCount()).isEqualTo(4);
    assertThat(cluster.host("two").getVmCount()).isEqualTo(7);
  }

  private static CreateVmRequest.Builder withCpus(String name, int cpus) {
    return newVm(name).mergeSpec(VmSpec.newBuilder().setCpus(cpus).build());
  }

  private Vm.State stateAfter(Operation operation) {
    return cluster.succeeded(operation).getVm().getState();
  }

  private Operation start(String vm) {
    return cluster.vms().startVm(StartVmRequest.newBuilder().setVm(vm).build());
  }

  private Operation stop(String vm, boolean force) {
    return cluster.vms().stopVm(StopVmRequest.newBuilder().setVm(vm).setForce(force).build());
  }

  private Operation reboot(String vm) {
    return cluster.vms().rebootVm(RebootVmRequest.newBuilder().setVm(vm).build());
  }

  private Operation pause(String vm) {
    return cluster.vms().pauseVm(PauseVmRequest.newBuilder().setVm(vm).build());
  }

  private Operation resume(String vm) {
    return cluster.vms().resumeVm(ResumeVmRequest.newBuilder().setVm(vm).build());
  }
}
