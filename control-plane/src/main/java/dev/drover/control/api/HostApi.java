package dev.drover.control.api;

import com.google.protobuf.Message;
import com.google.protobuf.util.Durations;
import dev.drover.control.garbage.GarbageCollector;
import dev.drover.control.hosts.HostChanges;
import dev.drover.control.membership.Enrollment;
import dev.drover.control.operations.Operations;
import dev.drover.control.relocation.Rebalancer;
import dev.drover.control.relocation.Relocations;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.CollectGarbageRequest;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.CordonHostRequest;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.DrainHostRequest;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc.HostServiceImplBase;
import dev.drover.v1.JoinToken;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.ListHostsRequest;
import dev.drover.v1.ListHostsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.PlanRebalanceRequest;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.RebalanceRequest;
import dev.drover.v1.UncordonHostRequest;
import io.grpc.stub.StreamObserver;
import java.time.Duration;
import java.util.function.Function;
import java.util.function.Predicate;

/** Serves {@code drover.v1.HostService}. */
public final class HostApi extends HostServiceImplBase {
  private static final Duration DEFAULT_TOKEN_TTL = Duration.ofHours(1);

  private final Store store;
  private final Enrollment enrollment;
  private final GarbageCollector garbage;
  private final HostChanges changes;
  private final Relocations relocations;
  private final Rebalancer rebalancer;

  public HostApi(
      Store store,
      Enrollment enrollment,
      GarbageCollector garbage,
      HostChanges changes,
      Relocations relocations,
      Rebalancer rebalancer) {
    this.store = store;
    this.enrollment = enrollment;
    this.garbage = garbage;
    this.changes = changes;
    this.relocations = relocations;
    this.rebalancer = rebalancer;
  }

  @Override
  public void getHost(GetHostRequest request, StreamObserver<Host> reply) {
    Calls.unary(reply, () -> store.read(tx -> tx.hosts().resolve(request.getHost())));
  }

  @Override
  public void listHosts(ListHostsRequest request, StreamObserver<ListHostsResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void cordonHost(CordonHostRequest request, StreamObserver<Host> reply) {
    change(
        request,
        request.getRequestId(),
        tx -> changes.cordon(tx, HostChanges.target(tx, request.getHost(), request.getEtag())),
        reply);
  }

  @Override
  public void uncordonHost(UncordonHostRequest request, StreamObserver<Host> reply) {
    change(
        request,
        request.getRequestId(),
        tx -> changes.uncordon(tx, HostChanges.target(tx, request.getHost(), request.getEtag())),
        reply);
  }

  @Override
  public void labelHost(LabelHostRequest request, StreamObserver<Host> reply) {
    change(request, request.getRequestId(), tx -> changes.label(tx, request), reply);
  }

  @Override
  public void drainHost(DrainHostRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () ->
            Operations.begin(
                store, request.getRequestId(), request, tx -> relocations.drain(tx, request)));
  }

  @Override
  public void planRebalance(PlanRebalanceRequest request, StreamObserver<RebalancePlan> reply) {
    Calls.unary(reply, () -> rebalancer.plan(request.getThresholdPercent()));
  }

  @Override
  public void rebalance(RebalanceRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> rebalancer.rebalance(request));
  }

  @Override
  public void createJoinToken(CreateJoinTokenRequest request, StreamObserver<JoinToken> reply) {
    Calls.unary(reply, () -> enrollment.createToken(ttlOf(request)));
  }

  @Override
  public void collectGarbage(
      CollectGarbageRequest request, StreamObserver<CollectGarbageResponse> reply) {
    Calls.unary(reply, () -> garbage.collectNow(request.getDryRun()));
  }

  private void change(
      Message request,
      String requestId,
      Function<Transaction, Host> change,
      StreamObserver<Host> reply) {
    Calls.unary(
        reply,
        () ->
            store.write(
                tx ->
                    tx.requests().once(requestId, request, Host.parser(), () -> change.apply(tx))));
  }

  private static Duration ttlOf(CreateJoinTokenRequest request) {
    return request.hasTtl()
        ? Duration.ofMillis(Durations.toMillis(request.getTtl()))
        : DEFAULT_TOKEN_TTL;
  }

  private static ListHostsResponse list(Transaction tx, ListHostsRequest request) {
    Paging paging = Paging.of(tx, "hosts", request.getPageSize(), request.getPageToken());
    Predicate<Host> selected =
        host -> Paging.selects(request.getSelectorMap(), host.getLabelsMap());
    Page<Host> page = tx.hosts().page(paging.request(), selected);
    return ListHostsResponse.newBuilder()
        .addAllHosts(page.items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
