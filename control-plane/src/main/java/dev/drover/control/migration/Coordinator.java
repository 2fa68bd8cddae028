package dev.drover.control.migration;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.util.Durations;
import dev.drover.agent.v1.AbortRequest;
import dev.drover.agent.v1.ConcludeRequest;
import dev.drover.agent.v1.ConcludeResponse;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.MigrationServiceGrpc.MigrationServiceBlockingStub;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.SendResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.MigrationProgress.Phase;
import io.github.resilience4j.core.IntervalFunction;
import io.grpc.Channel;
import io.grpc.Context;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Drives one migration to its end. Nothing in memory matters: each turn reads the stored step and
 * does it, so a restart is only another turn.
 */
final class Coordinator {
  private static final Logger log = LoggerFactory.getLogger(Coordinator.class);

  /** The destination may have to fetch a large image. */
  private static final Duration EXPECT_LIMIT = Duration.ofHours(1);

  private static final Duration CALL_LIMIT = Duration.ofSeconds(15);
  private static final IntervalFunction BACK_OFF =
      IntervalFunction.ofExponentialBackoff(Duration.ofMillis(100), 2, Duration.ofSeconds(10));

  private final String id;
  private final Store store;
  private final Ledger ledger;
  private final Agents agents;
  private final OperationFeed feed;
  private final Wakeup wakeup = new Wakeup();
  private final CountDownLatch over = new CountDownLatch(1);
  private volatile Context.CancellableContext longCall = Context.ROOT.withCancellation();
  private String lastDelay = "";

  Coordinator(String id, Store store, Ledger ledger, Agents agents, OperationFeed feed) {
    this.id = id;
    this.store = store;
    this.ledger = ledger;
    this.agents = agents;
    this.feed = feed;
  }

  void run() throws InterruptedException {
    int failures = 0;
    while (true) {
      try {
        if (!takeTurn()) {
          over.countDown();
          return;
        }
        failures = 0;
        lastDelay = "";
      } catch (RuntimeException e) {
        stopIfInterrupted();
        if (!longCall.isCancelled()) {
          explainDelay(DroverException.from(e));
        }
        wakeup.await(Duration.ofMillis(BACK_OFF.apply(++failures)));
      }
    }
  }

  /** Calls the migration off at its stored deadline, whichever step is waiting then. */
  void keepTime() throws InterruptedException {
    Optional<Duration> left =
        store.read(
            tx -> tx.migrations().find(id).flatMap(stored -> Steps.timeLeft(stored, tx.now())));
    if (left.isPresent() && !over.await(left.get().toNanos(), TimeUnit.NANOSECONDS)) {
      store.update(
          tx -> tx.migrations().find(id).map(Steps::timedOut).ifPresent(tx.migrations()::save));
      noticeCancel();
    }
  }

  /** Cuts a back-off short. */
  void retryNow() {
    wakeup.signal();
  }

  /**
   * Breaks off the wait for the checks, Expect or Send, so that the next turn sees a stored cancel.
   */
  void noticeCancel() {
    longCall.cancel(null);
    retryNow();
  }

  /** Does the stored step, and returns whether there was one. */
  private boolean takeTurn() throws InterruptedException {
    // Made before the read, so a cancel is either in what is read, or breaks off the call.
    Context.CancellableContext cancellable = Context.ROOT.withCancellation();
    longCall = cancellable;
    Optional<MigrationRecord> stored = store.read(tx -> tx.migrations().find(id));
    if (stored.isEmpty()) {
      return false;
    }
    MigrationRecord migration = stored.get();
    switch (migration.getStep()) {
      case CHECK -> check(migration, cancellable);
      case EXPECT -> expect(migration, cancellable);
      case SEND -> cancellable.run(() -> send(migration));
      case TAKE_OVER -> takeOver(migration);
      case CLEAN_UP -> cleanUp(migration);
      case STEP_UNSPECIFIED, UNRECOGNIZED ->
          throw new IllegalStateException(
              "a step from another release: " + migration.getStepValue());
    }
    return true;
  }

  private void check(MigrationRecord migration, Context cancellable) throws InterruptedException {
    var move =
        new Preflight.Move(
            migration.getAssignment(),
            migration.getSourceHostId(),
            migration.getDestinationHostId(),
            migration.getCold(),
            migration.getLimits());
    List<MigrationCheck> checks = new ArrayList<>();
    cancellable.run(() -> checks.addAll(new Preflight(store, agents).run(move).checks()));
    stopIfInterrupted();
    store.update(tx -> ledger.recordChecks(tx, id, checks));
  }

  private void expect(MigrationRecord migration, Context cancellable) throws InterruptedException {
    ExpectRequest request =
        ExpectRequest.newBuilder()
            .setAssignment(migration.getAssignment())
            .setSourceHostId(migration.getSourceHostId())
            .setBandwidthBytes(migration.getLimits().getBandwidthBytes())
            .build();
    try {
      cancellable.run(
          () ->
              agents.call(
                  migration.getDestinationHostId(), EXPECT_LIMIT, to -> stub(to).expect(request)));
    } catch (DroverException e) {
      stopIfInterrupted();
      store.write(tx -> ledger.advance(tx, id, stored -> Steps.notExpected(stored, e)));
      return;
    }
    store.write(tx -> ledger.advance(tx, id, Steps::expected));
  }

  private void send(MigrationRecord migration) {
    String sourceId = migration.getSourceHostId();
    if (migration.getCancelRequested()) {
      AbortRequest abort = AbortRequest.newBuilder().setKey(Steps.keyOf(migration)).build();
      agents.call(sourceId, CALL_LIMIT, source -> stub(source).abort(abort));
    }
    Host destination = store.read(tx -> tx.hosts().get(migration.getDestinationHostId()));
    SendRequest.Builder request =
        SendRequest.newBuilder()
            .setKey(Steps.keyOf(migration))
            .setDestination(Hosts.asPeer(destination))
            .setCold(migration.getCold())
            .setLimits(migration.getLimits());
    // The source keeps the time too, in case this process is not there when it is up.
    Steps.timeLeft(migration, store.read(Transaction::now))
        .ifPresent(left -> request.setTimeLeft(Durations.fromNanos(left.toNanos())));
    try (ClientStream<SendResponse, SendRequest> stream =
        agents.open(
            sourceId,
            source ->
                ClientStream.open(MigrationServiceGrpc.newStub(source)::send, request.build()))) {
      followToOutcome(stream);
    } catch (DroverException e) {
      throw agents.explain(sourceId, e);
    }
  }

  private void followToOutcome(ClientStream<SendResponse, SendRequest> stream) {
    MigrationProgress progress = store.read(tx -> tx.operations().get(id)).getMigration();
    Phase storedPhase = Phase.PHASE_UNSPECIFIED;
    while (true) {
      SendResponse response = stream.expect("the migration's outcome");
      // A source that is called again tells its earlier phases again, or only its outcome.
      boolean isOld = response.getProgress().getPhaseValue() < progress.getPhaseValue();
      MigrationProgress.Builder next =
          progress.toBuilder().clearBytesPerSecond().clearExpectedPause();
      MigrationProgress now = (isOld ? next : next.mergeFrom(response.getProgress())).build();
      if (response.hasOutcome()) {
        store.update(tx -> ledger.recordOutcome(tx, id, response.getOutcome(), now));
        return;
      }
      if (now.getPhase() == storedPhase) {
        feed.show(id, now);
      } else {
        store.update(tx -> ledger.recordProgress(tx, id, now));
      }
      lastDelay = "";
      progress = now;
      storedPhase = now.getPhase();
    }
  }

  private void takeOver(MigrationRecord migration) {
    ConcludeResponse answer = conclude(migration, migration.getDestinationHostId());
    if (!answer.hasReport()) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT,
          "the destination has lost its copy of the VM, so the source keeps the disks; restore the destination's data_dir");
    }
    store.update(tx -> ledger.recordTakeOver(tx, id, answer.getReport()));
  }

  /** Tries each host once, and ends the operation even if one is away: the VM does not need it. */
  private void cleanUp(MigrationRecord migration) throws InterruptedException {
    DroverException failure = null;
    for (String hostId : migration.getInvolvedHostIdsList()) {
      try {
        conclude(migration, hostId);
        store.update(tx -> ledger.recordConclusion(tx, id, hostId));
      } catch (DroverException e) {
        stopIfInterrupted();
        failure = e;
      }
    }
    store.update(tx -> ledger.settle(tx, id));
    if (failure != null) {
      throw failure;
    }
  }

  @CanIgnoreReturnValue
  private ConcludeResponse conclude(MigrationRecord migration, String hostId) {
    ConcludeRequest request =
        ConcludeRequest.newBuilder()
            .setKey(Steps.keyOf(migration))
            .setHandedOver(migration.getHandedOver())
            .build();
    return agents.call(hostId, CALL_LIMIT, host -> stub(host).conclude(request));
  }

  private void explainDelay(DroverException cause) {
    if (cause.getMessage().equals(lastDelay)) {
      return;
    }
    lastDelay = cause.getMessage();
    log.warn("Migration {} is waiting: {}", id, lastDelay);
    try {
      store.update(tx -> ledger.recordDelay(tx, id, cause));
    } catch (DroverException e) {
      log.warn("Could not store why migration {} is waiting: {}", id, e.getMessage());
    }
  }

  /** A call that shutdown broke off says nothing about the host. */
  private static void stopIfInterrupted() throws InterruptedException {
    if (Thread.interrupted()) {
      throw new InterruptedException();
    }
  }

  private static MigrationServiceBlockingStub stub(Channel channel) {
    return MigrationServiceGrpc.newBlockingStub(channel);
  }
}
