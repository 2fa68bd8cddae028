package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import dev.drover.v1.WindowSize;
import io.grpc.Status.Code;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ConsoleTest {
  private static final WindowSize SIZE = WindowSize.newBuilder().setCols(120).setRows(40).build();

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final StringBuilder screen = new StringBuilder();
  private final List<ConsoleNotice> notices = new ArrayList<>();
  private FakeAgent one;
  private FakeAgent two;
  private Vm vm;

  @BeforeEach
  void runAVm() {
    one = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    vm = cluster.run("web");
    two = cluster.addHost("two", 2);
  }

  @Test
  void typingThroughManyMovesLosesAndRepeatsNoByte() throws Exception {
    var viewer = attach("web");
    var moving = new AtomicBoolean(true);
    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      Future<String> typed = threads.submit(() -> countWhile(moving, viewer));
      Future<?> read = threads.submit(() -> readUntil("end", viewer));
      try {
        for (int move = 0; move < 10; move++) {
          cluster.succeeded(cluster.migrate("web", ""));
        }
      } finally {
        moving.set(false);
      }
      read.get();
      assertThat(screen.toString()).isEqualTo(typed.get());
    }
    assertThat(notices).isNotEmpty();
  }

  @Test
  void theNewHostGetsWhatCameTooLateForTheOldOneAndThenTheRest() {
    var viewer = attach("web");
    viewer.send(AttachRequest.newBuilder().setResize(SIZE.toBuilder().setCols(1)).build());
    type("early ", viewer);
    readUntil("early ", viewer);
    one.checkpoints.hold("input");
    type("late ", viewer);
    viewer.send(AttachRequest.newBuilder().setResize(SIZE).build());
    eventually(() -> assertThat(one.checkpoints.reached()).filteredOn("input"::equals).hasSize(3));

    cluster.succeeded(cluster.migrate("web", "two"));
    type("after", viewer);
    one.checkpoints.release("input");
    readUntil("after", viewer);

    assertThat(screen).hasToString("early late after");
    assertThat(notices).extracting(ConsoleNotice::getHostId).containsExactly(two.id);
    assertThat(cluster.guests.of(vm.getId()).stayOn(two.id).sizes).containsExactly(SIZE);
  }

  @Test
  void aViewerWhoComesDuringTheHandoverIsLedOnward() {
    one.checkpoints.hold("outcome");
    cluster.migrate("web", "two");
    one.checkpoints.awaitReached("outcome");

    var viewer = attach("web");
    type("hello", viewer);
    readUntil("hello", viewer);
    assertThat(screen).hasToString("hello");
  }

  @Test
  void aHostThatHasNotHeardOfTheVmIsAskedAgain() {
    one.checkpoints.failOnce("attach", RESOURCE_NOT_FOUND, "no such VM");

    var viewer = attach(vm.getId().substring(0, 4));
    viewer.finishSending();
    assertThat(viewer.receive()).isNull();
  }

  @Test
  void losingTheAgentTellsTheViewerToAttachAgain() {
    var viewer = attach("web");

    one.kill();
    assertFails(viewer::receive, HOST_UNREACHABLE, "'one'");
    for (int i = 0; i < 4; i++) {
      assertFails(() -> attach("web"), HOST_UNREACHABLE, "'one'");
    }
    assertFails(() -> attach("web"), HOST_UNREACHABLE, "its last calls failed");
    one.start();
    attach("web").close();
  }

  @Test
  void aShutdownTellsTheViewerToAttachAgain() throws IOException {
    var viewer = attach("web");

    cluster.restart();
    assertThatThrownBy(viewer::receive)
        .isInstanceOfSatisfying(
            DroverException.class, e -> assertThat(e.code()).isEqualTo(Code.UNAVAILABLE));
  }

  @Test
  void badOpeningsAreRefused() {
    cluster.create(newVm("huge").mergeSpec(VmSpec.newBuilder().setCpus(99).build()));

    assertFails(() -> attach("huge"), WRONG_STATE, "pending");
    assertFails(() -> attach("nope"), RESOURCE_NOT_FOUND, "'nope'");
    var viewer = call();
    type("too soon", viewer);
    assertFails(viewer::receive, INVALID_REQUEST, "`open`");
  }

  private ClientStream<AttachResponse, AttachRequest> call() {
    return ClientStream.open(
        ConsoleServiceGrpc.newStub(cluster.admin()).withDeadlineAfter(TestCluster.PATIENCE)
            ::attach);
  }

  private ClientStream<AttachResponse, AttachRequest> attach(String reference) {
    var viewer = call();
    viewer.send(
        AttachRequest.newBuilder().setOpen(AttachOpen.newBuilder().setVm(reference)).build());
    assertThat(viewer.expect("attached").getAttached().getVmId()).isEqualTo(vm.getId());
    return viewer;
  }

  private static String countWhile(AtomicBoolean going, ClientStream<?, AttachRequest> viewer) {
    var typed = new StringBuilder();
    for (int number = 0; going.get(); number++) {
      type(number + " ", viewer);
      typed.append(number).append(' ');
    }
    type("end", viewer);
    return typed + "end";
  }

  private static void type(String text, ClientStream<?, AttachRequest> viewer) {
    viewer.send(AttachRequest.newBuilder().setInput(ByteString.copyFromUtf8(text)).build());
  }

  private void readUntil(String ending, ClientStream<AttachResponse, ?> viewer) {
    while (screen.indexOf(ending, screen.length() - ending.length()) < 0) {
      AttachResponse message = viewer.expect(ending);
      if (message.hasNotice()) {
        notices.add(message.getNotice());
      } else {
        assertThat(message.getKindCase()).isEqualTo(AttachResponse.KindCase.OUTPUT);
        assertThat(message.getOutput().getOffset()).isEqualTo(screen.length());
        screen.append(message.getOutput().getData().toStringUtf8());
      }
    }
  }
}
