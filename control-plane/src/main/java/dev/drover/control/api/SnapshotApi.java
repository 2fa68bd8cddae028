package dev.drover.control.api;

import dev.drover.control.operations.Operations;
import dev.drover.control.records.SnapshotRecord;
import dev.drover.control.snapshots.Copiers;
import dev.drover.control.snapshots.Exports;
import dev.drover.control.snapshots.Imports;
import dev.drover.control.snapshots.Saves;
import dev.drover.control.snapshots.Snapshots;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.GetSnapshotRequest;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.ListSnapshotsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotServiceGrpc.SnapshotServiceImplBase;
import io.grpc.stub.StreamObserver;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** Serves {@code drover.v1.SnapshotService}. */
public final class SnapshotApi extends SnapshotServiceImplBase {
  private final Store store;
  private final Snapshots snapshots;
  private final Saves saves;
  private final Copiers copiers;
  private final Exports exports;
  private final Imports imports;
  private final RequestValidator validator;
  private final OpenStreams streams;

  public SnapshotApi(
      Store store,
      Snapshots snapshots,
      Saves saves,
      Copiers copiers,
      Exports exports,
      Imports imports,
      RequestValidator validator,
      OpenStreams streams) {
    this.store = store;
    this.snapshots = snapshots;
    this.saves = saves;
    this.copiers = copiers;
    this.exports = exports;
    this.imports = imports;
    this.validator = validator;
    this.streams = streams;
  }

  @Override
  public void saveSnapshot(SaveSnapshotRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () ->
            Operations.begin(
                store, request.getRequestId(), request, tx -> saves.begin(tx, request)));
  }

  @Override
  public void getSnapshot(GetSnapshotRequest request, StreamObserver<Snapshot> reply) {
    Calls.unary(
        reply, () -> store.read(tx -> Snapshots.resolve(tx, request.getSnapshot())).getSnapshot());
  }

  @Override
  public void listSnapshots(
      ListSnapshotsRequest request, StreamObserver<ListSnapshotsResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void deleteSnapshot(DeleteSnapshotRequest request, StreamObserver<Snapshot> reply) {
    Calls.unary(reply, () -> store.write(tx -> delete(tx, request)));
  }

  @Override
  public void copySnapshot(CopySnapshotRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () ->
            Operations.begin(
                store, request.getRequestId(), request, tx -> copiers.begin(tx, request)));
  }

  @Override
  public void exportSnapshot(
      ExportSnapshotRequest request, StreamObserver<ExportSnapshotResponse> reply) {
    streams.serverStreaming(reply, stream -> exports.send(request, stream));
  }

  @Override
  public StreamObserver<ImportSnapshotRequest> importSnapshot(StreamObserver<Snapshot> reply) {
    return streams.streaming(
        reply,
        stream -> {
          ImportSnapshotRequest first =
              validator.check(stream.expect("its first message, `header`"));
          stream.send(imports.receive(first, validator.checkRest(stream)));
        });
  }

  private Snapshot delete(Transaction tx, DeleteSnapshotRequest request) {
    Supplier<Snapshot> delete =
        () -> snapshots.delete(tx, request.getSnapshot(), request.getEtag());
    return tx.requests().once(request.getRequestId(), request, Snapshot.parser(), delete);
  }

  /** A VM that is gone is known by the whole id or name that its snapshots have kept. */
  private static Predicate<SnapshotContent> savedFrom(Transaction tx, String reference) {
    if (reference.isEmpty()) {
      return _ -> true;
    }
    try {
      String id = tx.vms().resolve(reference).getVm().getId();
      return content -> content.getVmId().equals(id);
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.RESOURCE_NOT_FOUND) {
        throw e;
      }
      return content ->
          content.getVmId().equals(reference) || content.getVmName().equals(reference);
    }
  }

  private static ListSnapshotsResponse list(Transaction tx, ListSnapshotsRequest request) {
    Paging paging = Paging.of(tx, "snapshots", request.getPageSize(), request.getPageToken());
    Predicate<SnapshotContent> ofVm = savedFrom(tx, request.getVm());
    Predicate<Snapshot> selected =
        snapshot ->
            Paging.selects(request.getSelectorMap(), snapshot.getLabelsMap())
                && ofVm.test(snapshot.getContent());
    Page<Snapshot> page =
        tx.snapshots()
            .page(paging.request(), record -> selected.test(record.getSnapshot()))
            .map(SnapshotRecord::getSnapshot);
    return ListSnapshotsResponse.newBuilder()
        .addAllSnapshots(page.items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
