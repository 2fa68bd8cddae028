package dev.drover.control;

import static dev.drover.control.TestCluster.header;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;
import static dev.drover.v1.ErrorReason.VMM_FAILED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmmEvent;
import dev.drover.v1.VmmEvents;
import dev.drover.v1.WatchRequest;
import java.util.Collections;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class MachinesTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;
  private Vm web;

  @BeforeEach
  void runAVm() {
    one = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    web = cluster.run("web");
  }

  @Test
  void callsReachTheHostByIdIfItCanAnswer() {
    var dump = DumpCoreRequest.newBuilder().setVm("web").build();
    var nmi = SendNmiRequest.newBuilder().setVm("web").build();
    assertThat(cluster.vms().dumpCore(dump).next().getData().toStringUtf8()).isEqualTo(web.getId());
    one.checkpoints.failOnce("nmi", VMM_FAILED, "refused");
    assertFails(() -> cluster.vms().sendNmi(nmi), VMM_FAILED, "refused");

    cluster.succeeded(cluster.vms().pauseVm(PauseVmRequest.newBuilder().setVm("web").build()));
    one.hello.clearCapabilities();
    one.connect();
    assertFails(() -> cluster.vms().sendNmi(nmi), WRONG_STATE, "resume it first");
    assertFails(() -> cluster.vms().dumpCore(dump).next(), UNSUPPORTED, "built without");
  }

  @Test
  void onlyTheVmsHostAnnouncesAndWhatItSaysIsBounded() {
    VmmEvent booted =
        VmmEvent.newBuilder()
            .setSource("vm")
            .setName("booted")
            .putProperties("id", "a\033[2J")
            .build();
    var request =
        WatchRequest.newBuilder()
            .setAfterRevision(0)
            .setFilter(EventFilter.newBuilder().addKinds(ResourceKind.VMM));
    cluster.addHost("two", 1).announce(web, VmmEvents.newBuilder().addEvents(booted));
    one.announce(web, VmmEvents.newBuilder().addAllEvents(Collections.nCopies(70, booted)));

    Event event =
        cluster.events().withDeadlineAfter(TestCluster.PATIENCE).watch(request.build()).next();
    assertThat(event.getName()).isEqualTo("web");
    assertThat(event.getVmm().getEventsCount()).isEqualTo(64);
    assertThat(event.getMessage())
        .startsWith("vm booted (id=a?[2J), vm booted")
        .endsWith("..., and 6 more");
  }
}
