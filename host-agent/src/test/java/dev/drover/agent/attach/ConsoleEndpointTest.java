package dev.drover.agent.attach;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.console.Transcript;
import dev.drover.agent.console.Viewer;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ResetSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ConsoleEndpointTest extends OneVmFixture {
  @Test
  void aStreamOutlastsAllButDeletion() throws Exception {
    host.order(vm, Verb.STOP);
    var viewer = host.attach();
    FakeVmm vmm = boot();
    vmm.emit(GuestEvent.REBOOTED);
    host.order(vm, Verb.PAUSE);
    host.order(vm, Verb.RESUME);
    vmm.console().print("bye");
    host.order(vm, Verb.STOP);
    host.order(vm, Verb.DELETE);
    assertThat(Transcript.of(0, viewer::receive))
        .isEqualTo("<STOPPED><STARTED><REBOOTED><PAUSED><RESUMED>bye<STOPPED><DELETED>");
  }

  @Test
  void inputArrivesThoughTheClientHasFinished() {
    FakeVmm vmm = boot();
    var viewer = host.attach();
    viewer.send(TestHost.input("ls"));
    viewer.send(
        AttachRequest.newBuilder().setResetSession(ResetSession.getDefaultInstance()).build());
    viewer.finishSending();
    assertThat(viewer.receive()).isNull();
    vmm.console().awaitReceived("ls\003\r\004");
  }

  @ParameterizedTest
  @CsvSource({"console=hvc0, false, a__b", "console=hvc0, true, a_b", "console=ttyS0, false, a_b"})
  void ctrlOIsDoubledOnlyWhereLinuxWouldTakeItForSysRq(
      String cmdline, boolean verbatim, String received) throws InterruptedException {
    vm.getGuestBuilder().setCmdline(cmdline).setVerbatimCtrlO(verbatim);
    FakeVmm vmm = boot();
    try (Viewer viewer =
        host.vms()
            .resolve("web")
            .consoles()
            .hub(ConsoleDevice.VIRTIO)
            .attach(AttachOpen.getDefaultInstance())) {
      assertThat(viewer.write(ByteString.copyFromUtf8("a\017b"))).isTrue();
      vmm.console(ConsoleDevice.VIRTIO).awaitReceived(received.replace('_', '\017'));
    }
  }

  @Test
  void openComesFirstAndOnlyOnce() {
    boot();
    ClientStream<AttachResponse, AttachRequest> early =
        ClientStream.open(ConsoleServiceGrpc.newStub(host.channel(Identity.CONTROL))::attach);
    early.send(TestHost.input("x"));
    assertFails(early::receive, ErrorReason.INVALID_REQUEST, "first message");
    var viewer = host.attach();
    viewer.send(AttachRequest.newBuilder().setOpen(AttachOpen.getDefaultInstance()).build());
    assertFails(viewer::receive, ErrorReason.INVALID_REQUEST, "after `open`");
  }

  @Test
  void anUnknownVmIsNotFound() {
    assertFails(host::attach, ErrorReason.RESOURCE_NOT_FOUND, "web");
  }

  @Test
  void onlyTheControlPlaneAttaches() {
    ClientStream<AttachResponse, AttachRequest> stream =
        ClientStream.open(ConsoleServiceGrpc.newStub(host.channel(Identity.host("b")))::attach);
    assertFails(stream::receive, ErrorReason.NOT_PERMITTED);
  }
}
