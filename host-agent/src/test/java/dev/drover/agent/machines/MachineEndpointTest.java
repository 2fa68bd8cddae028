package dev.drover.agent.machines;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.AskGuestRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Origin;
import dev.drover.settings.TimeScale;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Launch;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

class MachineEndpointTest extends OneVmFixture {
  @Test
  void anAnswerNamesItsBoot() throws IOException {
    FakeVmm vmm = boot();
    try (var guest = new FakeGuestAgent(host.vmDirectory())) {
      assertThat(host.ask("guest-exec", "{\"path\":\n\"true\"}"))
          .isEqualTo(
              AskGuestResponse.newBuilder().setResult("{\"pid\":7}").setBootCount(1).build());
      assertThat(guest.received("guest-exec")).containsExactly("{\"path\":\"true\"}");
      vmm.emit(GuestEvent.REBOOTED);
      host.settle();
      host.restart();
      assertThat(host.ask("guest-ping", "").getBootCount()).isEqualTo(2);
    }
  }

  @Test
  void onlyARunningGuestIsAsked() {
    assertFails(() -> host.ask("guest-ping", ""), ErrorReason.RESOURCE_NOT_FOUND, "no VM");
    boot();
    host.order(vm, Verb.PAUSE);
    assertFails(() -> host.ask("guest-ping", ""), ErrorReason.WRONG_STATE, "PAUSED");
    host.order(vm, Verb.STOP);
    assertFails(() -> host.ask("guest-ping", ""), ErrorReason.WRONG_STATE, "STOPPED");
  }

  @Test
  void anotherHostIsRefused() {
    var stub = MachineServiceGrpc.newBlockingStub(host.channel(Identity.host("b")));
    assertFails(
        () -> stub.askGuest(AskGuestRequest.getDefaultInstance()), ErrorReason.NOT_PERMITTED);
  }

  @Test
  void whatTheGuestSaysIsReportedWhileItRunsAndNeverStored() throws IOException {
    boot();
    try (var guest = new FakeGuestAgent(host.vmDirectory())) {
      assertThat(host.awaitReport(VmReport::hasGuest).getGuest().getAgentVersion())
          .isEqualTo("7.2.0");
      guest.answer(
          "guest-network-get-interfaces",
          "[{\"ip-addresses\": [{\"ip-address\": \"10.0.0.2\", \"prefix\": 24}]}]");
      host.awaitReport(report -> report.getGuest().getAddressesCount() == 1);
      assertThat(host.vmDirectory().resolve("vm.json")).content().doesNotContain("10.0.0.2");
      assertThat(host.order(vm, Verb.STOP).hasGuest()).isFalse();
    }
  }

  @Test
  void theLastSizeIsSetWithSttyAndAgainAfterAReboot() throws IOException {
    FakeVmm vmm = boot();
    String stty =
        "{\"path\":\"stty\",\"arg\":[\"-F\",\"/dev/ttyS0\",\"cols\",\"132\",\"rows\",\"43\"]}";
    try (var guest = new FakeGuestAgent(host.vmDirectory());
        var viewer = host.attach()) {
      viewer.send(TestHost.resize(132, 43));
      eventually().until(() -> guest.received("guest-exec-status").size() == 1);
      vmm.emit(GuestEvent.REBOOTED);
      eventually().until(() -> guest.received("guest-exec").equals(List.of(stty, stty)));
      assertThat(viewer.expect("a notice").getNotice().getKind())
          .isEqualTo(ConsoleNotice.Kind.REBOOTED);
    }
  }

  @Test
  void aViewerIsToldOfAMissingAgentAndTheSizeFollowsOnceThereIsOne() throws IOException {
    boot();
    host.scale = new TimeScale(0.1);
    host.restart();
    try (var viewer = host.attach()) {
      viewer.send(TestHost.resize(132, 43));
      assertThat(viewer.expect("a notice").getNotice().getKind())
          .isEqualTo(ConsoleNotice.Kind.RESIZE_UNSUPPORTED);
      try (var guest = new FakeGuestAgent(host.vmDirectory())) {
        eventually().until(() -> !guest.received("guest-exec").isEmpty());
      }
    }
  }

  @Test
  void aLaunchIsDescribedWithoutStartingAnything() {
    host.order(vm, Verb.STOP);
    Launch launch =
        host.machines()
            .describeLaunch(DescribeLaunchRequest.newBuilder().setVm(TestHost.VM).build());
    assertThat(host.driver.launches()).isZero();
    assertThat(launch.getDirectory()).isEqualTo(host.vmDirectory().toString());
    assertThat(launch.getCommandList()).isEqualTo(host.driver.command(boot().machine, Origin.BOOT));
    assertThat(launch.getConfiguration()).isEqualTo("{\"cpus\":1}");
  }
}
