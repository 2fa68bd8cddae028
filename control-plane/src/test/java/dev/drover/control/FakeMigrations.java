package dev.drover.control;

import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import com.google.protobuf.Duration;
import com.google.protobuf.Message;
import com.google.protobuf.util.Durations;
import dev.drover.agent.v1.AbortRequest;
import dev.drover.agent.v1.AbortResponse;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.v1.CheckArrivalResponse;
import dev.drover.agent.v1.ConcludeRequest;
import dev.drover.agent.v1.ConcludeResponse;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.ExpectResponse;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.SendResponse;
import dev.drover.agent.v1.SurveyRequest;
import dev.drover.agent.v1.SurveyResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationEstimate;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Vm;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * An agent's part in migrations, with the checkpoints survey, expect, copy, outcome and conclude.
 */
final class FakeMigrations extends MigrationServiceGrpc.MigrationServiceImplBase {
  static final Duration PAUSE = Durations.fromMillis(42);

  private final FakeAgent agent;
  private final Guests guests;
  private final Map<MigrationKey, MigrationOutcome> outcomes = new ConcurrentHashMap<>();
  final Map<MigrationKey, Assignment> expected = new ConcurrentHashMap<>();

  final List<Message> heard = new CopyOnWriteArrayList<>();
  volatile SurveyResponse survey =
      SurveyResponse.newBuilder()
          .setEstimate(MigrationEstimate.newBuilder().setDiskBytes(1000))
          .build();
  volatile List<MigrationCheck> arrivalChecks = List.of();
  volatile Vm.State arrivalState = Vm.State.RUNNING;

  FakeMigrations(FakeAgent agent, Guests guests) {
    this.agent = agent;
    this.guests = guests;
  }

  @Override
  public void survey(SurveyRequest request, StreamObserver<SurveyResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("survey");
          return survey;
        });
  }

  @Override
  public void checkArrival(
      CheckArrivalRequest request, StreamObserver<CheckArrivalResponse> reply) {
    heard.add(request);
    Calls.unary(reply, CheckArrivalResponse.newBuilder().addAllChecks(arrivalChecks)::build);
  }

  @Override
  public void expect(ExpectRequest request, StreamObserver<ExpectResponse> reply) {
    heard.add(request);
    Assignment vm = request.getAssignment();
    Calls.unary(
        reply,
        () -> {
          expected.put(
              MigrationKey.newBuilder().setVmId(vm.getVmId()).setEpoch(vm.getEpoch()).build(), vm);
          agent.checkpoints.pass("expect");
          return ExpectResponse.getDefaultInstance();
        });
  }

  @Override
  public void send(SendRequest request, StreamObserver<SendResponse> reply) {
    Calls.serverStreaming(
        reply,
        stream -> {
          heard.add(request);
          MigrationKey key = request.getKey();
          MigrationProgress.Builder progress =
              MigrationProgress.newBuilder().setPhase(Phase.COPYING_DISKS);
          stream.send(SendResponse.newBuilder().setProgress(progress).build());
          stream.send(SendResponse.newBuilder().setProgress(progress.setDiskBytes(4096)).build());
          try {
            agent.checkpoints.pass("copy");
          } catch (DroverException e) {
            rollBack(key, e);
          }
          MigrationOutcome outcome = outcomes.computeIfAbsent(key, _ -> handOver(request));
          agent.checkpoints.pass("outcome");
          progress.setPause(PAUSE);
          stream.send(SendResponse.newBuilder().setProgress(progress).setOutcome(outcome).build());
        });
  }

  @Override
  public void abort(AbortRequest request, StreamObserver<AbortResponse> reply) {
    rollBack(request.getKey(), new DroverException(OPERATION_CANCELLED, "aborted"));
    agent.checkpoints.release("copy");
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("abort");
          return AbortResponse.getDefaultInstance();
        });
  }

  @Override
  public void conclude(ConcludeRequest request, StreamObserver<ConcludeResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("conclude");
          return request.getHandedOver()
              ? afterHandover(request.getKey())
              : ConcludeResponse.getDefaultInstance();
        });
  }

  private ConcludeResponse afterHandover(MigrationKey key) {
    Assignment arrived = expected.get(key);
    if (arrived == null) {
      agent.vms.computeIfPresent(
          key.getVmId(), (_, vm) -> vm.getEpoch() < key.getEpoch() ? null : vm);
      return ConcludeResponse.getDefaultInstance();
    }
    VmReport report =
        VmReport.newBuilder()
            .setVmId(key.getVmId())
            .setEpoch(key.getEpoch())
            .setGeneration(arrived.getGeneration())
            .setState(arrivalState)
            .build();
    agent.vms.put(key.getVmId(), report);
    return ConcludeResponse.newBuilder().setReport(report).build();
  }

  private MigrationOutcome handOver(SendRequest request) {
    guests.of(request.getKey().getVmId()).moveTo(request.getDestination().getHostId());
    return MigrationOutcome.newBuilder().setHandedOver(true).build();
  }

  private void rollBack(MigrationKey key, DroverException why) {
    outcomes.putIfAbsent(key, MigrationOutcome.newBuilder().setError(why.toStatus()).build());
  }
}
