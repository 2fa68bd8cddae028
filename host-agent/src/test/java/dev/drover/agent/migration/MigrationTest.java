package dev.drover.agent.migration;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.console.Transcript;
import dev.drover.agent.testing.Checkpoint;
import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.AbortRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.ConcludeRequest;
import dev.drover.agent.v1.ConcludeResponse;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.Prepare;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.SendResponse;
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Vm.State;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class MigrationTest extends OneVmFixture {
  private static final Checkpoint CUT =
      () -> {
        throw new IOException("cut");
      };

  private final TransferTap tap = new TransferTap();
  private TestHost destination;
  private FakeVmm original;

  @BeforeEach
  void bootAndExpect() throws IOException {
    destination = new TestHost(grpc, directory, "b");
    destination.fetchFrom(host);
    host.network = tap;
    original = boot();
    original.memory = "a shell variable";
    vm.setProvisioned(true);
    expect(destination, host, 2);
  }

  @AfterEach
  void closeDestination() throws IOException {
    destination.close();
  }

  @Test
  void memoryDiskAndConsoleAllArrive() throws Exception {
    var viewer = host.attach();
    original.console().print("one ");
    original.beforePause =
        () -> {
          try (var disk =
              SparseFile.openForWriting(host.vmDirectory().resolve("root.raw"), 1 << 20)) {
            disk.zero(0, 4);
            disk.write(500_000, new byte[] {7}, 1);
          }
          original.console().print("two ");
          type(host, "held");
        };
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertThat(
            Files.mismatch(
                host.vmDirectory().resolve("root.raw"),
                destination.vmDirectory().resolve("root.raw")))
        .isEqualTo(-1);
    assertMoved();

    viewer.send(TestHost.input("late"));
    viewer.finishSending();
    assertThat(Transcript.of(0, viewer::receive)).isEqualTo("one two <MIGRATED><returned late>");
    destination.driver.latest().console().awaitReceived("held");
    assertThat(original.console().received()).isEmpty();
    destination.driver.latest().console().print("three");
    var there = destination.attach();
    destination.order(vm.setEpoch(2), Verb.DELETE);
    assertThat(Transcript.of(0, there::receive)).isEqualTo("one two three<DELETED>");
  }

  @Test
  void everyDiskOfItsOwnArrivesAndLayersComeByDigest() throws IOException {
    conclude(destination, false);
    host.order(vm, Verb.DELETE);
    vm.setProvisioned(false).getFilesBuilder(1).setRole(ImageFile.Role.LAYER);
    vm.getSpecBuilder().setStorageBytes(16 << 20).getCloudInitBuilder().setHostname("db");
    vm.getSpecBuilder().addDataDisksBuilder().setSerial("logs").setSizeBytes(4);
    boot().beforePause = () -> Files.writeString(host.vmDirectory().resolve("logs.raw"), "last");
    expect(destination, host, 2);
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    for (String disk : List.of("cocoon-cow.raw", "logs.raw", "cidata.raw")) {
      assertThat(destination.vmDirectory().resolve(disk))
          .hasSameBinaryContentAs(host.vmDirectory().resolve(disk));
    }
    Path blob = destination.blobs.path(BlobDigest.parse(vm.getFiles(1).getDigest()));
    assertThat(Files.isSameFile(destination.vmDirectory().resolve("cocoon-layer0.raw"), blob))
        .isTrue();
  }

  @Test
  void aGuestIsPausedBetweenCommandsAndGetsItsSizeOnArrival() throws Exception {
    try (var here = new FakeGuestAgent(host.vmDirectory());
        var there = new FakeGuestAgent(destination.vmDirectory());
        var viewer = host.attach()) {
      viewer.send(TestHost.resize(132, 43));
      eventually().until(() -> !here.received("guest-exec-status").isEmpty());
      var answer = new CompletableFuture<String>();
      here.answers.put("slow", answer::join);
      Future<AskGuestResponse> slow = inBackground(() -> host.ask("slow", ""));
      eventually().until(() -> !here.received("slow").isEmpty());
      var late = new CompletableFuture<Future<AskGuestResponse>>();
      original.beforePause =
          () -> {
            assertThat(answer).isDone();
            late.complete(inBackground(() -> host.ask("guest-ping", "")));
          };
      original.onSend =
          () -> answer.completeOnTimeout("{\"return\": 1}", 200, TimeUnit.MILLISECONDS);

      assertThat(send(host, destination, 2).getHandedOver()).isTrue();
      assertThat(slow.get().getResult()).isEqualTo("1");
      assertFails(late.join()::get, ErrorReason.RESOURCE_NOT_FOUND);
      assertThat(here.received("guest-ping")).isEmpty();
      assertThat(destination.ask("guest-ping", "").getBootCount()).isEqualTo(1);
      eventually().until(() -> there.received("guest-exec").equals(here.received("guest-exec")));
    }
  }

  @Test
  void aRollbackLetsAHeldCommandThrough() throws Exception {
    try (var _ = new FakeGuestAgent(host.vmDirectory())) {
      var held = new CompletableFuture<Future<AskGuestResponse>>();
      original.beforePause =
          () -> {
            held.complete(inBackground(() -> host.ask("guest-ping", "")));
            abort();
          };
      assertRollsBack(ErrorReason.OPERATION_CANCELLED, "cancelled");
      assertThat(held.join().get().getResult()).isEqualTo("{}");
    }
  }

  @Test
  void everyPhaseIsReportedInOrder() {
    assertThat(
            follow(host, destination, 2).stream()
                .map(response -> response.getProgress().getPhase().name())
                .dropWhile("PREPARING"::equals)
                .distinct())
        .containsExactly("COPYING_DISKS", "COPYING_MEMORY", "SWITCHING", "HANDOVER");
  }

  @Test
  void everyCallCanBeRepeatedAndTheOutcomeNeverChanges() throws IOException {
    expect(destination, host, 2);
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    abort();
    assertMoved();
    host.restart();
    expect(destination, host, 2);
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertMoved();
    assertThat(destination.driver.launches()).isEqualTo(1);
  }

  @Test
  void aTombstoneRefusesOldEpochsAndLetsTheVmComeBack() {
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertMoved();
    host.give(vm.clone().setProvisioned(false), Order.newBuilder().setVerb(Verb.START));
    assertThat(host.vmDirectory()).doesNotExist();
    assertFails(() -> expect(host, destination, 1), ErrorReason.STALE_EPOCH);
    expect(host, destination, 3);
    assertThat(send(destination, host, 3).getHandedOver()).isTrue();
    assertThat(host.driver.latest()).isNotSameAs(original).matches(FakeVmm::isRunning);
    assertThat(host.driver.latest().memory).isEqualTo(original.memory);
  }

  @Test
  void aPausedGuestArrivesPaused() {
    host.order(vm, Verb.PAUSE);
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertThat(conclude(destination, true).getReport().getState()).isEqualTo(State.PAUSED);
    assertThat(destination.driver.latest().calls).isEmpty();
  }

  @Test
  void anAbortBeforeTheSendDecidesTheOutcome() {
    abort();
    assertRollsBack(ErrorReason.OPERATION_CANCELLED, "cancelled");
    assertThat(destination.driver.launches()).isZero();
  }

  @Test
  void anAbortDuringTheCopyGivesHeldInputBackToTheGuest() {
    original.beforePause =
        () -> {
          type(host, "held");
          abort();
        };
    assertRollsBack(ErrorReason.OPERATION_CANCELLED, "cancelled");
    original.console().awaitReceived("held");
  }

  @Test
  void anAbortWinsUntilTheHandoverAndANewEpochCanTryAgain() {
    tap.whenPrepared = this::abort;
    assertRollsBack(ErrorReason.OPERATION_CANCELLED, "cancelled");
    tap.whenPrepared = () -> {};
    expect(destination, host, 3);
    assertThat(send(host, destination, 3).getHandedOver()).isTrue();
  }

  @Test
  void aMigrationThatTakesTooLongRollsBack() throws IOException {
    host.migrationTimeout = Duration.ofMillis(1);
    host.restart();
    original.beforePause =
        () -> eventually().until(() -> Files.notExists(destination.vmDirectory()));
    assertRollsBack(ErrorReason.MIGRATION_ROLLED_BACK, "migration_timeout");
  }

  @Test
  void aGuestThatOutrunsTheLinkRollsBack() {
    original.redirtiedBytes = 6 << 20;
    assertRollsBack(ErrorReason.MIGRATION_ROLLED_BACK, "changes its memory faster");
  }

  @Test
  void theDeathOfTheDestinationsVmmRollsBack() {
    original.beforePause =
        () -> {
          destination.driver.latest().die();
          eventually().until(() -> Files.notExists(destination.vmDirectory()));
        };
    assertRollsBack(ErrorReason.MIGRATION_ROLLED_BACK, "the VMM exited");
  }

  @Test
  void aGuestThatDiesOnItsWayLeavesAConsoleThatDropsInput() throws Exception {
    original.afterSending =
        () -> {
          original.die();
          host.awaitState(State.CRASHED);
        };
    assertError(
        send(host, destination, 2).getError(),
        ErrorReason.MIGRATION_ROLLED_BACK,
        "the VMM exited on the source");
    assertThat(inBackground(() -> type(host, "dropped"))).succeedsWithin(Duration.ofSeconds(10));
  }

  @Test
  void aDestinationThatRestartsDuringTheCopyDropsIt() {
    original.beforePause = destination::restart;
    assertRollsBack(ErrorReason.MIGRATION_ROLLED_BACK, "b");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aSourceThatRestartsBeforeTheHandoverKeepsTheVm(boolean prepared) throws IOException {
    if (prepared) {
      tap.whenPrepared = host::stop;
    } else {
      original.afterSending =
          () -> {
            host.stop();
            CUT.run();
          };
    }
    assertThatThrownBy(() -> send(host, destination, 2)).isInstanceOf(StatusRuntimeException.class);
    host.start();
    assertRollsBack(ErrorReason.MIGRATION_ROLLED_BACK, "the source's agent restarted");
  }

  @Test
  void aSourceThatRestartsAfterTheHandoverNeverRunsTheVmAgain() throws IOException {
    handOverWithoutCommit();
    host.restart();
    host.give(vm.clone(), Order.newBuilder().setVerb(Verb.START));
    host.settle();
    assertThat(host.driver.launches()).isEqualTo(1);
    assertThat(host.vms().reports()).isEmpty();
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertMoved();
  }

  @Test
  void aPreparedCopyWaitsThroughARestartForTheSourcesWord() throws IOException {
    handOverWithoutCommit();
    destination.restart();
    assertThat(destination.driver.latest().isRunning()).isFalse();
    assertThat(destination.reports).isEmpty();
    assertMoved();
  }

  @Test
  void anAssignmentInTheNewEpochIsTheSourcesWordToo() {
    handOverWithoutCommit();
    destination.vms().assign(vm.setEpoch(2).build());
    destination.awaitState(State.RUNNING);
    assertThat(destination.driver.latest().isRunning()).isTrue();
  }

  @ParameterizedTest
  @CsvSource({"c, 2", "a, 3"})
  void aTransferThatWasNotOrderedIsRefusedAndHarmsNothing(String caller, long epoch) {
    assertFails(transfer(caller, epoch)::receive, ErrorReason.NOT_PERMITTED);
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
  }

  @Test
  void aCopyCannotBePreparedWithoutItsDisks() {
    var stream = transfer(host.id, 2);
    stream.send(TransferRequest.newBuilder().setPrepare(Prepare.getDefaultInstance()).build());
    assertFails(stream::receive, ErrorReason.INVALID_REQUEST, "out of order");
    eventually().until(() -> Files.notExists(destination.vmDirectory()));
  }

  private void handOverWithoutCommit() {
    tap.beforeCommit = CUT;
    assertThat(send(host, destination, 2).getHandedOver()).isTrue();
    assertThat(destination.driver.latest().isRunning()).isFalse();
  }

  private void assertMoved() {
    VmReport report = conclude(destination, true).getReport();
    assertThat(report.getState()).isEqualTo(State.RUNNING);
    assertThat(report.getEpoch()).isEqualTo(2);
    assertThat(report.getRuntime().getBootCount()).isEqualTo(1);
    assertThat(conclude(host, true).hasReport()).isFalse();
    assertThat(host.vmDirectory()).doesNotExist();
    eventually().until(() -> !original.isAlive());
    assertThat(original.calls).doesNotContain("resume");
    assertThat(destination.driver.latest().isRunning()).isTrue();
    assertThat(destination.driver.latest().memory).isEqualTo(original.memory);
  }

  private void assertRollsBack(ErrorReason reason, String words) {
    MigrationOutcome outcome = send(host, destination, 2);
    assertError(outcome.getError(), reason, words);
    conclude(destination, false);
    conclude(host, false);
    assertThat(send(host, destination, 2)).isEqualTo(outcome);
    assertThat(original.isRunning()).isTrue();
    assertThat(destination.vmDirectory()).doesNotExist();
    assertThat(destination.reports).isEmpty();
  }

  /** Types at the console, and returns what the viewer saw once the input has been accepted. */
  @CanIgnoreReturnValue
  private static String type(TestHost on, String text) throws Exception {
    var viewer = on.attach();
    viewer.send(TestHost.input(text));
    viewer.finishSending();
    return Transcript.of(0, viewer::receive);
  }

  private ClientStream<TransferResponse, TransferRequest> transfer(String caller, long epoch) {
    ClientStream<TransferResponse, TransferRequest> stream =
        ClientStream.open(
            MigrationServiceGrpc.newStub(destination.channel(Identity.host(caller)))::transfer);
    stream.send(TransferRequest.newBuilder().setOpen(key(epoch)).build());
    return stream;
  }

  private void expect(TestHost to, TestHost from, long epoch) {
    var _ =
        stub(to)
            .expect(
                ExpectRequest.newBuilder()
                    .setAssignment(vm.clone().setEpoch(epoch))
                    .setSourceHostId(from.id)
                    .build());
  }

  private void abort() {
    var _ = stub(host).abort(AbortRequest.newBuilder().setKey(key(2)).build());
  }

  private static MigrationOutcome send(TestHost from, TestHost to, long epoch) {
    return follow(from, to, epoch).getLast().getOutcome();
  }

  private static List<SendResponse> follow(TestHost from, TestHost to, long epoch) {
    List<SendResponse> responses = new ArrayList<>();
    stub(from)
        .send(SendRequest.newBuilder().setKey(key(epoch)).setDestination(to.peer()).build())
        .forEachRemaining(responses::add);
    return responses;
  }

  @CanIgnoreReturnValue
  private static ConcludeResponse conclude(TestHost on, boolean handedOver) {
    return stub(on)
        .conclude(ConcludeRequest.newBuilder().setKey(key(2)).setHandedOver(handedOver).build());
  }

  private static MigrationServiceGrpc.MigrationServiceBlockingStub stub(TestHost on) {
    return MigrationServiceGrpc.newBlockingStub(on.channel(Identity.CONTROL));
  }

  private static MigrationKey key(long epoch) {
    return MigrationKey.newBuilder().setVmId(TestHost.VM).setEpoch(epoch).build();
  }
}
