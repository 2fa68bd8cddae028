package dev.drover.agent.vm;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vmm.Machine;
import dev.drover.settings.TimeScale;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class OrdersTest extends OneVmFixture {
  @Test
  void aVmIsMadeFromItsImage() throws IOException {
    assertThat(boot().machine.boot()).isEqualTo(new Machine.Kernel("console=ttyS0", false));
    assertThat(host.vmDirectory().resolve("kernel"))
        .hasBinaryContent(TestHost.KERNEL.toByteArray());
    assertThat(Files.readString(host.vmDirectory().resolve("root.raw")))
        .hasSize(1 << 20)
        .startsWith("base\0");
  }

  @Test
  void aStopPressesTheButtonAndThenEndsTheVmmByItsApi() {
    FakeVmm vmm = boot();
    host.order(vm, Verb.PAUSE);
    VmReport report = host.order(vm, Verb.STOP);
    assertThat(vmm.calls).containsExactly("resume", "button", "quit");
    assertThat(report.getState()).isEqualTo(State.STOPPED);
    assertThat(report.getRuntime().getLastExit()).isEqualTo(Exit.REQUESTED);
    assertThat(report.getRuntime().getPid()).isZero();
    assertThat(host.vmDirectory().resolve("got-term")).doesNotExist();
  }

  @ParameterizedTest
  @ValueSource(strings = {"exit", ":"})
  void aDeafVmmGetsSigtermAndThenSigkill(String onTerm) throws IOException {
    host.scale = new TimeScale(0.3);
    host.stopGrace = Duration.ofMillis(10);
    host.driver.onTerm = onTerm;
    host.restart();
    FakeVmm vmm = boot();
    vmm.obeysButton = false;
    vmm.obeysQuit = false;
    assertThat(host.order(vm, Verb.STOP).getStateReason())
        .startsWith("the guest did not power off within 10");
    assertThat(vmm.calls).containsExactly("button", "quit");
    assertThat(host.vmDirectory().resolve("got-term")).exists();
    eventually().until(() -> !vmm.isAlive());
  }

  @Test
  void anImageThatIgnoresTheButtonIsNotAsked() {
    vm.getGuestBuilder().setIgnoresPowerButton(true);
    FakeVmm vmm = boot();
    host.order(vm, Verb.STOP);
    assertThat(vmm.calls).containsExactly("quit");
  }

  @Test
  void forceOvertakesAStopThatWaits() {
    beginSlowStop();
    host.give(vm, Order.newBuilder().setVerb(Verb.STOP).setForce(true));
    assertThat(host.awaitOrder(vm).getState()).isEqualTo(State.STOPPED);
  }

  @Test
  void aLaterStopBringsItsOwnTimeout() {
    beginSlowStop();
    host.give(
        vm,
        Order.newBuilder()
            .setVerb(Verb.STOP)
            .setTimeout(com.google.protobuf.Duration.newBuilder().setNanos(20_000_000)));
    assertThat(host.awaitOrder(vm).getStateReason())
        .startsWith("the guest did not power off within 20");
  }

  @Test
  void aStopKeepsItsTimeoutWhenTheAgentRestarts() throws IOException {
    boot().obeysButton = false;
    host.give(
        vm,
        Order.newBuilder()
            .setVerb(Verb.STOP)
            .setTimeout(com.google.protobuf.Duration.newBuilder().setSeconds(1)));
    host.settle();
    host.stopGrace = Duration.ofMillis(1);
    host.restart();
    assertThat(host.awaitState(State.STOPPED).getStateReason())
        .isEqualTo("the guest did not power off within 1s");
  }

  @Test
  void aRebootHappensOnceHoweverOftenItIsAssigned() {
    boot();
    Assignment older = vm.build();
    host.order(vm, Verb.REBOOT);
    host.reports.clear();
    host.vms().assign(vm.build());
    host.vms().assign(older);
    host.settle();
    assertThat(host.driver.launches()).isEqualTo(2);
    assertThat(host.reports).extracting(VmReport::getGeneration).containsExactly(2L, 2L);
  }

  @Test
  void anOrderFromAnOlderEpochIsIgnored() {
    vm.setEpoch(5);
    FakeVmm vmm = boot();
    host.give(vm.setEpoch(4), Order.newBuilder().setVerb(Verb.DELETE));
    host.settle();
    assertThat(vmm.isRunning()).isTrue();
  }

  @Test
  void aDeleteLeavesNothingAndCanBeRepeated() {
    FakeVmm vmm = boot();
    assertThat(host.order(vm, Verb.DELETE).getDeleted()).isTrue();
    assertThat(host.order(vm, Verb.DELETE).getDeleted()).isTrue();
    assertThat(host.vmDirectory()).doesNotExist();
    eventually().until(() -> !vmm.isAlive());
  }

  @Test
  void aFailedBootShowsTheVmmsLastWords() {
    host.driver.brokenProgram = "echo 'bad kernel' >&2";
    VmReport report = host.order(vm, Verb.START);
    assertError(report.getOrderError(), ErrorReason.VMM_FAILED, "did not boot", "bad kernel");
    assertThat(report.getState()).isEqualTo(State.STOPPED);
    host.driver.brokenProgram = "";
    assertThat(host.order(vm, Verb.START).hasOrderError()).isFalse();
  }

  @Test
  void disksThatWereLostAreNotMadeAgain() {
    VmReport report = host.order(vm.setProvisioned(true), Verb.START);
    assertError(report.getOrderError(), ErrorReason.DATA_CORRUPT, "missing");
    assertThat(report.getState()).isEqualTo(State.FAILED);
    assertThat(host.vmDirectory().resolve("root.raw")).doesNotExist();
  }

  @Test
  void anImageThatNoHostHasFailsTheVm() {
    vm.getFilesBuilder(0).setDigest("blocks-v1:" + "0".repeat(64));
    VmReport report = host.order(vm, Verb.START);
    assertError(report.getOrderError(), ErrorReason.IMAGE_UNAVAILABLE, "kernel");
    assertThat(report.getState()).isEqualTo(State.FAILED);
  }

  @Test
  void anIdCannotNameAPath() {
    assertError(
        host.order(vm.setVmId("../x"), Verb.START).getOrderError(), ErrorReason.INVALID_REQUEST);
    assertThat(directory.resolve("a/x")).doesNotExist();
  }

  private void beginSlowStop() {
    boot().obeysButton = false;
    host.give(vm, Order.newBuilder().setVerb(Verb.STOP));
    host.awaitState(State.STOPPING);
  }
}
