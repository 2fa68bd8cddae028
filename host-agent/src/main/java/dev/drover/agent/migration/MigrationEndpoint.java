package dev.drover.agent.migration;

import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.AbortRequest;
import dev.drover.agent.v1.AbortResponse;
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
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationProgress;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Serves this host's part in migrations, as the source and as the destination. */
public final class MigrationEndpoint extends MigrationServiceGrpc.MigrationServiceImplBase {
  /** How long a migration that has no time-out of its own may take before it is rolled back. */
  public record Limits(Duration timeout, TimeScale scale) {}

  private final VmRegistry vms;
  private final PeerChannels peers;
  private final Limits limits;
  private final Map<MigrationKey, ProgressFeed> underWay = new ConcurrentHashMap<>();

  private MigrationEndpoint(VmRegistry vms, PeerChannels peers, Limits limits) {
    this.vms = vms;
    this.peers = peers;
    this.limits = limits;
  }

  public static ServerServiceDefinition serving(VmRegistry vms, PeerChannels peers, Limits limits) {
    return Caller.admit(
        new MigrationEndpoint(vms, peers, limits),
        Identity.Kind.CONTROL,
        Map.of(MigrationServiceGrpc.getTransferMethod(), Identity.Kind.HOST));
  }

  @Override
  public void survey(SurveyRequest request, StreamObserver<SurveyResponse> observer) {
    Calls.unary(
        observer,
        () -> Survey.of(vms.resolve(request.getVmId()).footprint(), request, limits.scale()));
  }

  @Override
  public void checkArrival(
      CheckArrivalRequest request, StreamObserver<CheckArrivalResponse> observer) {
    Calls.unary(
        observer,
        () -> CheckArrivalResponse.newBuilder().addAllChecks(vms.checkArrival(request)).build());
  }

  @Override
  public void expect(ExpectRequest request, StreamObserver<ExpectResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          vms.expect(request.getAssignment(), request.getSourceHostId())
              .arrival()
              .makeReady(request.getBandwidthBytes());
          return ExpectResponse.getDefaultInstance();
        });
  }

  @Override
  public void send(SendRequest request, StreamObserver<SendResponse> observer) {
    Calls.serverStreaming(observer, stream -> startOrJoin(request).follow(stream::send));
  }

  @Override
  public void abort(AbortRequest request, StreamObserver<AbortResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          var why =
              new DroverException(ErrorReason.OPERATION_CANCELLED, "the migration was cancelled");
          vms.find(request.getKey().getVmId())
              .ifPresent(vm -> vm.departure().abort(request.getKey().getEpoch(), why));
          return AbortResponse.getDefaultInstance();
        });
  }

  @Override
  public void conclude(ConcludeRequest request, StreamObserver<ConcludeResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          MigrationKey key = request.getKey();
          Optional<ManagedVm> vm = vms.find(key.getVmId());
          ConcludeResponse.Builder response = ConcludeResponse.newBuilder();
          if (!request.getHandedOver()) {
            vm.ifPresent(copy -> copy.arrival().discard(key.getEpoch()));
          } else if (vms.outcome(key).isPresent()) {
            vm.ifPresent(remains -> remains.departure().release(key.getEpoch()));
          } else {
            vm.flatMap(copy -> copy.arrival().takeOver(key.getEpoch()))
                .ifPresent(response::setReport);
          }
          return response.build();
        });
  }

  @Override
  public StreamObserver<TransferRequest> transfer(StreamObserver<TransferResponse> observer) {
    return Calls.streaming(
        observer,
        stream -> {
          TransferRequest open = stream.expect("it was opened");
          MigrationKey key = open.getOpen();
          new IncomingMigration(stream, vmOf(key).arrival(), key.getEpoch())
              .run(Caller.current().name(), open);
        });
  }

  private synchronized ProgressFeed startOrJoin(SendRequest request) throws IOException {
    MigrationKey key = request.getKey();
    ProgressFeed running = underWay.get(key);
    if (running != null) {
      return running;
    }
    Optional<MigrationOutcome> outcome = vms.outcome(key);
    if (outcome.isPresent()) {
      var over = new ProgressFeed(MigrationProgress::newBuilder);
      over.end(outcome.get(), Optional.empty());
      return over;
    }
    var migration = new OutgoingMigration(vmOf(key), request, limits);
    underWay.put(key, migration.feed());
    Thread.ofVirtual()
        .name("migration")
        .start(
            () -> {
              migration.run(peers);
              underWay.remove(key);
            });
    return migration.feed();
  }

  private ManagedVm vmOf(MigrationKey key) {
    return vms.find(key.getVmId()).orElseThrow(() -> VmRegistry.notHere(key.getVmId()));
  }
}
