package dev.drover.control.api;

import static dev.drover.v1.ErrorReason.WRONG_STATE;

import dev.drover.control.migration.Migrations;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.pulls.Pulls;
import dev.drover.control.relocation.Relocations;
import dev.drover.control.snapshots.Copiers;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.VmChanges;
import dev.drover.control.vms.VmRestores;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.ListOperationsRequest;
import dev.drover.v1.ListOperationsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc.OperationServiceImplBase;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.stub.StreamObserver;

/** Serves {@code drover.v1.OperationService}. */
public final class OperationApi extends OperationServiceImplBase {
  private final Store store;
  private final VmChanges changes;
  private final VmRestores restores;
  private final Pulls pulls;
  private final Migrations migrations;
  private final Relocations relocations;
  private final Copiers copiers;
  private final OperationFeed feed;
  private final OpenStreams streams;

  public OperationApi(
      Store store,
      VmChanges changes,
      VmRestores restores,
      Pulls pulls,
      Migrations migrations,
      Relocations relocations,
      Copiers copiers,
      OperationFeed feed,
      OpenStreams streams) {
    this.store = store;
    this.changes = changes;
    this.restores = restores;
    this.pulls = pulls;
    this.migrations = migrations;
    this.relocations = relocations;
    this.copiers = copiers;
    this.feed = feed;
    this.streams = streams;
  }

  @Override
  public void getOperation(GetOperationRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> feed.withProgress(resolve(request.getOperation())));
  }

  @Override
  public void listOperations(
      ListOperationsRequest request, StreamObserver<ListOperationsResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void watchOperation(WatchOperationRequest request, StreamObserver<Operation> reply) {
    streams.serverStreaming(
        reply, stream -> feed.follow(resolve(request.getOperation()).getId(), stream));
  }

  @Override
  public void cancelOperation(CancelOperationRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () -> store.write(tx -> cancel(tx, tx.operations().resolve(request.getOperation()))));
  }

  private Operation resolve(String reference) {
    return store.read(tx -> tx.operations().resolve(reference));
  }

  private Operation cancel(Transaction tx, Operation operation) {
    if (operation.getState() == Operation.State.CANCELLED) {
      return operation;
    }
    if (!Operations.isRunning(operation)) {
      throw cannotCancel(operation, "it has already ended");
    }
    switch (operation.getKind()) {
      case COPY_SNAPSHOT -> copiers.cancel(tx, operation);
      case CREATE_VM, CLONE_VM -> changes.cancelCreate(tx, operation);
      case RESTORE_VM -> restores.cancel(tx, operation);
      case PULL_IMAGE -> pulls.cancel(tx, operation);
      case MIGRATE_VM -> migrations.cancel(tx, operation);
      case DRAIN_HOST, REBALANCE -> relocations.cancel(tx, operation);
      default ->
          throw cannotCancel(
              operation,
              "only a pull, a create, a clone, a restore, a copy, a migration, a drain or a rebalance can be; wait for it");
    }
    return tx.operations().get(operation.getId());
  }

  private static DroverException cannotCancel(Operation operation, String why) {
    return new DroverException(
        WRONG_STATE, "operation %s cannot be cancelled: %s".formatted(operation.getName(), why));
  }

  private ListOperationsResponse list(Transaction tx, ListOperationsRequest request) {
    Paging paging = Paging.of(tx, "operations", request.getPageSize(), request.getPageToken());
    Page<Operation> page =
        tx.operations()
            .pageNewest(request.getTargetId(), request.getRunningOnly(), paging.request());
    return ListOperationsResponse.newBuilder()
        .addAllOperations(page.map(feed::withProgress).items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
