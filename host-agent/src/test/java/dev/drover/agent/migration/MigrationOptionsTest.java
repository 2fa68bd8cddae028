package dev.drover.agent.migration;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.util.Durations;
import dev.drover.agent.console.Transcript;
import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.AbortRequest;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.v1.ConcludeRequest;
import dev.drover.agent.v1.ConcludeResponse;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.ExpectResponse;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.SendResponse;
import dev.drover.agent.v1.SurveyRequest;
import dev.drover.agent.v1.SurveyResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.transport.migration.Checks;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.HostDisk;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationCheck.Result;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime;
import java.io.EOFException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MigrationOptionsTest extends OneVmFixture {
  private static final MigrationKey KEY =
      MigrationKey.newBuilder().setVmId(TestHost.VM).setEpoch(2).build();

  private final TransferTap tap = new TransferTap();
  private final SendRequest.Builder order = SendRequest.newBuilder().setKey(KEY);
  private TestHost destination;

  @BeforeEach
  void addDestination() throws IOException {
    destination = new TestHost(grpc, directory, "b");
    destination.fetchFrom(host);
    host.network = tap;
    order.setDestination(destination.peer());
  }

  @AfterEach
  void closeDestination() throws IOException {
    destination.close();
  }

  @Test
  void aSurveySaysWhatWouldMoveAndHoldsNothing() throws IOException {
    boot();
    fillDisk();

    SurveyResponse survey = survey(false);

    assertThat(survey.getEstimate().getDiskBytes()).isEqualTo(1 << 20);
    assertThat(survey.getEstimate().getMemoryBytes()).isBetween(1L, 1L << 20);
    assertThat(Durations.toMillis(survey.getEstimate().getPause())).isGreaterThanOrEqualTo(300);
    assertThat(survey.getEstimate().getChangeTrackingValue()).isPositive();
    assertThat(survey.getBlobBytesMap()).hasSize(2);
    assertThat(Checks.anyFailed(survey.getChecksList())).isFalse();
    assertThat(failures(survey(true).getChecksList())).contains("RUNNING by now");
    assertThat(host.order(vm, Verb.PAUSE).getState()).isEqualTo(State.PAUSED);
    assertThat(survey(false).getEstimate().getPause()).isEqualTo(Durations.ZERO);
  }

  @Test
  void aDestinationNamesAllThatItLacksAndMakesNothing() {
    vm.getSpecBuilder()
        .addDevices(sharedDisk(directory.resolve("elsewhere")))
        .addDevicesBuilder()
        .setId("net0")
        .getNetBuilder()
        .setBridge("br9");

    assertThat(checkArrival(CheckArrivalRequest.newBuilder().setNeededBytes(1L << 60)))
        .filteredOn(check -> check.getResult() == Result.FAILED)
        .extracting(MigrationCheck::getKind)
        .containsExactly(Kind.DISK_SPACE, Kind.NETWORKS, Kind.DEVICES);
    assertThat(destination.vmDirectory()).doesNotExist();
    assertThat(destination.switchboard.ports).isEmpty();
  }

  @Test
  void aSharedDiskMustHaveTheSameSizeAndIsNotCopied() throws IOException {
    // One directory that both hosts allow.
    Files.createSymbolicLink(destination.allowed(), Files.createDirectories(host.allowed()));
    Path file = Files.writeString(host.allowed().resolve("san.raw"), "shared");
    vm.getSpecBuilder().addDevices(sharedDisk(file));
    boot();
    var request =
        CheckArrivalRequest.newBuilder()
            .putAllSharedDiskBytes(survey(false).getSharedDiskBytesMap());

    assertThat(failures(checkArrival(request))).isEmpty();
    Files.writeString(file, "another");
    assertThat(failures(checkArrival(request))).contains("has 7 bytes, and 6 on the source");

    assertThat(migrate().getLast().getOutcome().getHandedOver()).isTrue();
    conclude(host, true);
    assertThat(destination.driver.latest().machine.equipment().devices())
        .contains(sharedDisk(file));
    assertThat(destination.vmDirectory().resolve("san.raw")).doesNotExist();
    assertThat(file).hasContent("another");
  }

  @Test
  void progressHasPassesARateAndTheExpectedPause() {
    FakeVmm guest = boot();
    guest.onSend = () -> IntStream.range(0, 3).forEach(_ -> guest.switchover.passBegins());
    order.getLimitsBuilder().setMaxDowntime(Durations.fromHours(1));

    MigrationProgress last = migrate().getLast().getProgress();

    assertThat(last.getMemoryPass()).isEqualTo(3);
    assertThat(last.getDiskPass()).isGreaterThan(2);
    assertThat(last.getBytesPerSecond()).isPositive();
    assertThat(last.hasExpectedPause()).isTrue();
    assertThat(last.hasPause()).isTrue();
    assertThat(guest.switchover.lastMemoryPass().orElseThrow())
        .isBetween(Duration.ofMinutes(29), Duration.ofMinutes(30));
  }

  @Test
  void theBandwidthHoldsAllBytesBack() throws IOException {
    boot();
    fillDisk();
    order.getLimitsBuilder().setBandwidthBytes(2 << 20);
    expect();
    long start = System.nanoTime();

    SendResponse last = send().getLast();

    assertThat(last.getOutcome().getHandedOver()).isTrue();
    assertThat(Duration.ofNanos(System.nanoTime() - start)).isGreaterThan(Duration.ofMillis(400));
  }

  @ParameterizedTest
  @CsvSource({
    "true, OPERATION_CANCELLED, cancelled",
    "false, MIGRATION_ROLLED_BACK, --timeout of 1h"
  })
  void aWaitForBandwidthEndsAtACancelOrTheTimeOut(boolean cancel, ErrorReason reason, String words)
      throws Exception {
    FakeVmm guest = boot();
    fillDisk();
    order.setTimeLeft(cancel ? Durations.fromHours(1) : Durations.fromMillis(200));
    order.getLimitsBuilder().setBandwidthBytes(1).setTimeout(Durations.fromHours(1));
    expect();
    Future<List<SendResponse>> sending = inBackground(this::send);
    if (cancel) {
      eventually().until(() -> destination.driver.launches() == 1);
      var _ = stub(host).abort(AbortRequest.newBuilder().setKey(KEY).build());
    }

    assertError(sending.get().getLast().getOutcome().getError(), reason, words);
    assertThat(guest.isRunning()).isTrue();
  }

  @Test
  void aRollbackEndsASlowFetchOfTheImage() {
    var request =
        ExpectRequest.newBuilder()
            .setAssignment(vm.clone().setEpoch(2))
            .setBandwidthBytes(1)
            .build();
    Future<ExpectResponse> expecting = inBackground(() -> stub(destination).expect(request));
    eventually().until(() -> destination.vms().find(TestHost.VM).isPresent());

    conclude(destination, false);

    assertFails(expecting::get, ErrorReason.MIGRATION_ROLLED_BACK, "called off");
    assertThat(destination.vmDirectory()).doesNotExist();
  }

  @Test
  void aPauseThatIsExpectedToBeTooLongNeverBegins() {
    FakeVmm guest = boot();
    order.getLimitsBuilder().setBandwidthBytes(200).setMaxDowntime(Durations.fromMillis(1));

    SendResponse last = migrate().getLast();

    assertError(
        last.getOutcome().getError(), ErrorReason.MIGRATION_ROLLED_BACK, "--max-downtime is 1ms");
    assertThat(last.getProgress().getPhase()).isEqualTo(Phase.COPYING_DISKS);
    assertThat(guest.calls).doesNotContain("resume");
  }

  @Test
  void aPauseThatOverrunsIsRolledBackWhileTheVmmStillSends() {
    FakeVmm guest = boot();
    order.getLimitsBuilder().setMaxDowntime(Durations.fromMinutes(1));
    guest.beforePause =
        () -> {
          guest.pause();
          guest.switchover.pausing(System.nanoTime() - Duration.ofMinutes(1).toNanos());
          eventually().until(() -> Files.notExists(destination.vmDirectory()));
        };

    assertError(
        migrate().getLast().getOutcome().getError(),
        ErrorReason.MIGRATION_ROLLED_BACK,
        "longer than the --max-downtime of 1m");
    assertThat(guest.isRunning()).isTrue();
  }

  @Test
  void aGuestThatIsPausedAlreadyHasNoDowntimeToLimit() {
    boot();
    host.order(vm, Verb.PAUSE);
    order.getLimitsBuilder().setMaxDowntime(Durations.fromMillis(1));

    assertThat(migrate().getLast().getOutcome().getHandedOver()).isTrue();
    assertThat(conclude(destination, true).getReport().getState()).isEqualTo(State.PAUSED);
  }

  @ParameterizedTest
  @CsvSource({
    "POWERED_OFF, the guest powered off, STOPPED",
    "REBOOTED, the guest rebooted, RUNNING"
  })
  void aGuestThatGoesDownHalfWayStays(GuestEvent event, String words, State state) {
    FakeVmm guest = boot();
    guest.beforePause =
        () -> {
          guest.emit(event);
          throw new IOException("the stream broke");
        };

    assertError(
        migrate().getLast().getOutcome().getError(), ErrorReason.MIGRATION_ROLLED_BACK, words);
    host.awaitState(state);
  }

  @ParameterizedTest
  @CsvSource({
    "POWERED_OFF, true, powered off, STOPPED, 1",
    "REBOOTED, true, rebooted, RUNNING, 2",
    "POWERED_OFF, false, powered off, STOPPED, 1",
    "REBOOTED, false, rebooted, RUNNING, 2"
  })
  void soDoesOneWhoseVmmDiesOrHangsOfThat(
      GuestEvent event, boolean exits, String words, State state, int boots) {
    FakeVmm guest = boot();
    guest.beforePause =
        () -> {
          host.driver.fatalEvent = Optional.of(event);
          if (exits) {
            guest.die();
          }
          eventually().until(() -> !guest.isAlive());
          throw new EOFException();
        };
    expect();

    SendResponse last = send().getLast();

    assertThat(last.getOutcome().getError().getMessage()).contains("the guest " + words);
    host.awaitReport(
        report -> report.getState() == state && report.getRuntime().getBootCount() == boots);
  }

  @Test
  void aVmmThatFailsAfterSendingAllHandsNothingOver() {
    boot().afterSending = () -> host.driver.fatalEvent = Optional.of(GuestEvent.POWERED_OFF);

    assertError(
        migrate().getLast().getOutcome().getError(),
        ErrorReason.MIGRATION_ROLLED_BACK,
        "powered off");
    host.awaitState(State.STOPPED);
  }

  @ParameterizedTest
  @CsvSource({
    "POWERED_OFF, true, STOPPED, 1",
    "REBOOTED, true, RUNNING, 2",
    "REBOOTED, false, RUNNING, 2"
  })
  void theNextAgentLearnsWhatAVmmFailedOf(GuestEvent event, boolean exits, State state, int boots)
      throws IOException {
    FakeVmm guest = boot();
    host.stop();
    host.driver.fatalEvent = Optional.of(event);
    if (exits) {
      guest.die();
    }

    host.start();
    host.vms().assign(vm.build());

    host.awaitReport(
        report -> report.getState() == state && report.getRuntime().getBootCount() == boots);
    assertThat(guest.isAlive()).isFalse();
  }

  @Test
  void aCancelDoesNotWaitForTheGuestAgent() throws Exception {
    FakeVmm guest = boot();
    var answer = new CompletableFuture<String>();
    try (var agent = new FakeGuestAgent(host.vmDirectory())) {
      agent.answers.put("slow", answer::join);
      var slow = inBackground(() -> host.ask("slow", ""));
      eventually().until(() -> !agent.received("slow").isEmpty());
      guest.onSend = () -> stub(host).abort(AbortRequest.newBuilder().setKey(KEY).build());

      assertError(migrate().getLast().getOutcome().getError(), ErrorReason.OPERATION_CANCELLED);

      answer.complete("{\"return\": 1}");
      assertThat(slow.get().getResult()).isEqualTo("1");
    }
  }

  @Test
  void aCheckThatBeginsToFailRollsBack() {
    FakeVmm guest = boot();
    try (var alarms = new Alarms(host.vms().resolve(TestHost.VM).departure(), KEY.getEpoch())) {
      Path room = host.vmDirectory().resolve("room");
      guest.beforePause =
          () -> {
            Files.createFile(room);
            alarms.raiseIfFails(() -> Files.delete(room));
            eventually().until(() -> Files.notExists(destination.vmDirectory()));
          };

      assertError(
          migrate().getLast().getOutcome().getError(), ErrorReason.MIGRATION_ROLLED_BACK, "room");
    }
    assertThat(guest.isRunning()).isTrue();
  }

  @Test
  void aStoppedVmMovesWithItsDiskHistoryAndCountersAndNoVmm() throws Exception {
    boot().console().print("before");
    fillDisk();
    host.order(vm, Verb.STOP);
    order.setCold(true);

    List<SendResponse> progress = migrate();

    assertThat(progress.stream().map(each -> each.getProgress().getPhase()))
        .doesNotContain(Phase.COPYING_MEMORY, Phase.SWITCHING)
        .endsWith(Phase.HANDOVER);
    assertThat(destination.vmDirectory().resolve("root.raw"))
        .hasSameBinaryContentAs(host.vmDirectory().resolve("root.raw"));
    VmReport report = conclude(destination, true).getReport();
    assertThat(report.getState()).isEqualTo(State.STOPPED);
    assertThat(report.getRuntime().getLastExit()).isEqualTo(VmRuntime.Exit.REQUESTED);
    assertThat(destination.driver.launches()).isZero();
    conclude(host, true);
    assertThat(host.vmDirectory()).doesNotExist();

    var viewer = destination.attach();
    assertThat(destination.order(vm.setEpoch(2), Verb.START).getRuntime().getBootCount())
        .isEqualTo(2);
    destination.order(vm, Verb.DELETE);
    assertThat(Transcript.of(0, viewer::receive)).contains("before", "<STARTED>");
  }

  @Test
  void aCrashedVmIsRestartedOnlyOnceItsMigrationHasEnded() {
    vm.getSpecBuilder().setRestartPolicy(RestartPolicy.ON_FAILURE);
    FakeVmm guest = boot();
    host.vms().assign(vm.setMigrating(true).build());
    guest.die();
    String reason = host.awaitState(State.CRASHED).getStateReason();
    order.setCold(true);

    assertThat(migrate().getLast().getOutcome().getHandedOver()).isTrue();
    destination.vms().assign(vm.setEpoch(2).build());

    assertThat(destination.awaitState(State.CRASHED).getStateReason()).isEqualTo(reason);
    destination.vms().assign(vm.setMigrating(false).build());
    assertThat(destination.awaitState(State.RUNNING).getRuntime().getRestartCount()).isOne();
    assertThat(host.driver.launches()).isOne();
  }

  @Test
  void aVmThatHasStartedSinceItWasCheckedAsColdStays() {
    FakeVmm guest = boot();
    order.setCold(true);

    assertError(
        migrate().getLast().getOutcome().getError(),
        ErrorReason.MIGRATION_ROLLED_BACK,
        "RUNNING by now");
    assertThat(guest.isRunning()).isTrue();
  }

  @Test
  void aColdMoveThatIsRolledBackLeavesAVmThatStarts() {
    host.order(vm, Verb.STOP);
    order.setCold(true);
    tap.whenPrepared = () -> stub(host).abort(AbortRequest.newBuilder().setKey(KEY).build());

    assertError(migrate().getLast().getOutcome().getError(), ErrorReason.OPERATION_CANCELLED);
    conclude(destination, false);

    assertThat(destination.vmDirectory()).doesNotExist();
    assertThat(host.order(vm, Verb.START).getState()).isEqualTo(State.RUNNING);
  }

  private void fillDisk() throws IOException {
    byte[] noise = new byte[1 << 20];
    new Random(8).nextBytes(noise);
    Files.write(host.vmDirectory().resolve("root.raw"), noise);
  }

  private SurveyResponse survey(boolean cold) {
    return stub(host).survey(SurveyRequest.newBuilder().setVmId(TestHost.VM).setCold(cold).build());
  }

  private List<MigrationCheck> checkArrival(CheckArrivalRequest.Builder request) {
    return stub(destination).checkArrival(request.setAssignment(vm).build()).getChecksList();
  }

  private List<SendResponse> migrate() {
    expect();
    return send();
  }

  private void expect() {
    var request =
        ExpectRequest.newBuilder()
            .setAssignment(vm.setProvisioned(true).clone().setEpoch(2))
            .setSourceHostId(host.id);
    var _ = stub(destination).expect(request.build());
  }

  private List<SendResponse> send() {
    List<SendResponse> responses = new ArrayList<>();
    stub(host).send(order.build()).forEachRemaining(responses::add);
    return responses;
  }

  @CanIgnoreReturnValue
  private static ConcludeResponse conclude(TestHost on, boolean handedOver) {
    return stub(on)
        .conclude(ConcludeRequest.newBuilder().setKey(KEY).setHandedOver(handedOver).build());
  }

  private static String failures(List<MigrationCheck> checks) {
    return Checks.detailsOf(Result.FAILED, checks);
  }

  private static Device sharedDisk(Path file) {
    return Device.newBuilder()
        .setId("san")
        .setHostDisk(HostDisk.newBuilder().setPath(file.toString()).setShared(true))
        .build();
  }

  private static MigrationServiceGrpc.MigrationServiceBlockingStub stub(TestHost on) {
    return MigrationServiceGrpc.newBlockingStub(on.channel(Identity.CONTROL));
  }
}
