package dev.drover.control;

import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.REVISION_TOO_OLD;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.ListHostsRequest;
import dev.drover.v1.ListOperationsRequest;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.WatchRequest;
import java.util.Iterator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ListAndWatchTest {
  private static final EventFilter VMS = EventFilter.newBuilder().addKinds(ResourceKind.VM).build();

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent host;

  @BeforeEach
  void addHostAndImage() {
    host = cluster.addHost("one", 100);
    cluster.upload(header("demo"));
  }

  @Test
  void pagesFollowTheKeyWhateverChangesBetweenThem() {
    Stream.of("d", "b", "a", "e")
        .forEach(name -> cluster.succeeded(cluster.create(newVm(name).putLabels("tier", "web"))));
    cluster.run("c");
    ListVmsRequest.Builder request =
        ListVmsRequest.newBuilder().setPageSize(2).setHost("one").putSelector("tier", "web");

    ListVmsResponse first = cluster.vms().listVms(request.build());
    cluster.succeeded(cluster.delete("a"));
    ListVmsResponse second =
        cluster.vms().listVms(request.setPageToken(first.getNextPageToken()).build());

    assertThat(first.getVmsList()).extracting(Vm::getName).containsExactly("a", "b");
    assertThat(second.getVmsList()).extracting(Vm::getName).containsExactly("d", "e");
    assertThat(second.getNextPageToken()).isEmpty();
    assertThat(second.getRevision()).isEqualTo(first.getRevision());
    assertFails(
        () ->
            cluster
                .hosts()
                .listHosts(
                    ListHostsRequest.newBuilder().setPageToken(first.getNextPageToken()).build()),
        INVALID_REQUEST,
        "page_token");
    assertFails(
        () -> cluster.vms().listVms(request.setPageToken("%%%").build()),
        INVALID_REQUEST,
        "page_token");
    assertFails(
        () -> cluster.vms().listVms(request.setPageSize(-1).build()), INVALID_REQUEST, "page_size");
  }

  @Test
  void operationsAreListedNewestFirst() {
    Vm vm = cluster.run("web");
    cluster.run("db");
    host.checkpoints.hold("DELETE");
    cluster.delete("web");
    ListOperationsRequest.Builder request =
        ListOperationsRequest.newBuilder().setTargetId(vm.getId());

    assertThat(cluster.operations().listOperations(request.build()).getOperationsList())
        .extracting(Operation::getKind)
        .containsExactly(Operation.Kind.DELETE_VM, Operation.Kind.CREATE_VM);
    assertThat(
            cluster
                .operations()
                .listOperations(request.clearTargetId().setRunningOnly(true).build())
                .getOperationsList())
        .extracting(Operation::getKind)
        .containsExactly(Operation.Kind.DELETE_VM);
  }

  @Test
  void aWatchFromAListsRevisionHasNoGap() throws InterruptedException {
    long listed = cluster.vms().listVms(ListVmsRequest.getDefaultInstance()).getRevision();
    Thread creating =
        Thread.startVirtualThread(
            () -> IntStream.range(0, 60).forEach(i -> cluster.create(newVm("vm-" + i))));

    Iterator<Event> events = watch(WatchRequest.newBuilder().setAfterRevision(listed));
    for (long revision = listed + 1; revision <= listed + 60 * 6; revision++) {
      assertThat(events.next().getRevision()).isEqualTo(revision);
    }
    creating.join();
  }

  @Test
  void aWatchListsThenTellsWhatTheGuestDoes() {
    Vm vm = cluster.run("web");
    Iterator<Event> events = watch(WatchRequest.newBuilder().setFilter(VMS));
    assertThat(events.next())
        .extracting(Event::getType, Event::getVm)
        .containsExactly(Event.Type.EXISTING, vm);
    assertThat(events.next().getType()).isEqualTo(Event.Type.SYNCED);

    host.happen(vm, report -> report.getRuntimeBuilder().setBootCount(2));
    assertThat(events.next().getMessage()).isEqualTo("rebooted");
    host.happen(
        vm,
        report ->
            report
                .setState(Vm.State.STOPPED)
                .getRuntimeBuilder()
                .setLastExit(VmRuntime.Exit.POWERED_OFF));
    assertThat(events.next().getMessage()).isEqualTo("powered off");
    host.happen(
        vm, report -> report.setState(Vm.State.RUNNING).getRuntimeBuilder().setRestartCount(1));
    assertThat(events.next().getMessage()).isEqualTo("restarted by its restart policy");
    host.happen(
        vm, report -> report.setState(Vm.State.CRASHED).setStateReason("the kernel panicked"));
    assertThat(events.next().getMessage()).isEqualTo("crashed: the kernel panicked");
  }

  @Test
  void aWatchFromAnotherHistorySaysToListAgain() {
    assertFails(
        () -> watch(WatchRequest.newBuilder().setAfterRevision(9999)).next(),
        REVISION_TOO_OLD,
        "list again");
  }

  private Iterator<Event> watch(WatchRequest.Builder request) {
    return cluster.events().withDeadlineAfter(TestCluster.PATIENCE).watch(request.build());
  }
}
