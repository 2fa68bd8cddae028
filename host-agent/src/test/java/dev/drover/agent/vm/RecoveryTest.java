package dev.drover.agent.vm;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.console.Transcript;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What follows when a guest, its VMM, the agent or the host goes down by itself. */
class RecoveryTest extends OneVmFixture {
  @ParameterizedTest
  @CsvSource({"POWERED_OFF, STOPPED, POWERED_OFF", "PANICKED, CRASHED, PANICKED"})
  void aGuestsOwnEndIsReported(GuestEvent event, State state, Exit exit) {
    FakeVmm vmm = boot();
    vmm.emit(event);
    assertThat(host.awaitState(state).getRuntime().getLastExit()).isEqualTo(exit);
    eventually().until(() -> !vmm.isAlive());
  }

  @Test
  void onlyOldTombstonesAreDroppedAtAStart() throws Exception {
    Path tombstones = host.vmDirectory().getParent().resolveSibling("tombstones");
    Path recent = Files.writeString(tombstones.resolve("recent.json"), "{}");
    Path old = Files.writeString(tombstones.resolve("old.json"), "{}");
    Files.setLastModifiedTime(old, FileTime.from(Instant.now().minus(Duration.ofDays(31))));
    host.restart();
    assertThat(DurableFiles.list(tombstones)).containsExactly(recent);
  }

  @Test
  void aPolicyRestartsACrashedVmAndAStableRunClearsTheBackOff() {
    vm.getSpecBuilder().setRestartPolicy(RestartPolicy.ON_FAILURE);
    boot().die();
    VmReport report = host.awaitReport(each -> each.getRuntime().getBootCount() == 2);
    assertThat(report.getRuntime().getRestartCount()).isEqualTo(1);
    assertThat(record().getQuickRestarts()).isEqualTo(1);
    host.now = host.now.plusSeconds(61);
    host.driver.latest().die();
    host.awaitReport(each -> each.getRuntime().getBootCount() == 3);
    assertThat(record().getQuickRestarts()).isEqualTo(1);
  }

  @Test
  void aRestartedAgentAdoptsTheGuestAndItsConsole() throws Exception {
    FakeVmm vmm = boot();
    vmm.console().print("before ");
    host.restart();
    assertThat(host.vms().reports()).extracting(VmReport::getState).containsExactly(State.RUNNING);
    var viewer = host.attach();
    viewer.send(TestHost.input("typed"));
    vmm.console().awaitReceived("typed");
    vmm.console().print("after");
    host.order(vm, Verb.DELETE);
    assertThat(Transcript.of(0, viewer::receive)).isEqualTo("before after<DELETED>");
    assertThat(host.driver.launches()).isEqualTo(1);
  }

  @Test
  void whatHappenedWhileTheAgentWasDownIsFoundOut() throws IOException {
    FakeVmm vmm = boot();
    host.stop();
    vmm.emit(GuestEvent.POWERED_OFF);
    host.start();
    assertThat(record().getRuntime().getLastExit()).isEqualTo(Exit.POWERED_OFF);

    vmm = boot();
    host.stop();
    vmm.die();
    host.start();
    assertThat(record().getState()).isEqualTo(State.CRASHED);
    assertThat(record().getRuntime().getLastExit()).isEqualTo(Exit.VMM_DIED);
  }

  @Test
  void afterAHostRebootNothingStartsBeforeItIsConfirmed() throws IOException {
    vm.getSpecBuilder().setRestartPolicy(RestartPolicy.ON_FAILURE);
    FakeVmm vmm = boot();
    host.stop();
    vmm.die();
    RecordFile file = new VmDirectory(host.vmDirectory()).record();
    VmRecord.Builder stored = file.read().orElseThrow().toBuilder();
    stored.getVmmBuilder().setBootId("an earlier boot");
    file.write(stored.build());

    host.start();
    host.settle();
    assertThat(record().getRuntime().getLastExit()).isEqualTo(Exit.HOST_REBOOTED);
    assertThat(host.driver.launches()).isEqualTo(1);
    host.vms().assign(vm.build());
    assertThat(host.awaitState(State.RUNNING).getRuntime().getBootCount()).isEqualTo(2);
  }

  @Test
  void guestsShutDownWithTheHostComeBackByPolicy() throws IOException {
    vm.getSpecBuilder().setRestartPolicy(RestartPolicy.ON_FAILURE);
    FakeVmm vmm = boot();
    host.restart();
    host.vms().shutDownGuests();
    assertThat(vmm.calls).containsExactly("button", "quit");
    assertThat(record().getState()).isEqualTo(State.STOPPED);
    host.restart();
    host.vms().assign(vm.build());
    assertThat(host.awaitState(State.RUNNING).getRuntime().getBootCount()).isEqualTo(2);
  }

  @Test
  void filesWithoutARecordAreNeverOverwritten() throws IOException {
    Path disk =
        Files.writeString(
            Files.createDirectories(host.vmDirectory()).resolve("root.raw"), "precious");
    host.restart();
    assertError(
        host.order(vm, Verb.START).getOrderError(), ErrorReason.DATA_CORRUPT, "missing or damaged");
    assertThat(disk).hasContent("precious");
  }

  @Test
  void aDamagedRecordFailsItsOwnVmAndNothingIsDeleted() throws IOException {
    Files.writeString(
        Files.createDirectories(host.vmDirectory()).resolve("vm.json"), "{\"state\":");
    host.restart();
    for (Verb verb : List.of(Verb.START, Verb.DELETE)) {
      VmReport report = host.order(vm, verb);
      assertThat(report.getState()).isEqualTo(State.FAILED);
      assertThat(report.getOrderError().getMessage()).contains("vm.json is missing or damaged");
    }
    assertThat(host.vmDirectory().resolve("vm.json")).hasContent("{\"state\":");
  }

  private VmRecord record() {
    return host.vms().resolve(TestHost.VM).record();
  }
}
