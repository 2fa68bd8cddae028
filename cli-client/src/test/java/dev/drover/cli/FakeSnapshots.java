package dev.drover.cli;

import com.google.protobuf.ByteString;
import com.google.protobuf.Message;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.DirectoryEntry;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetSnapshotRequest;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.ListSnapshotsResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc.SnapshotServiceImplBase;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** A snapshot service that knows one snapshot, exports by a script, and keeps what it is sent. */
class FakeSnapshots extends SnapshotServiceImplBase {
  static final String STAGED = "id-staged";

  final Script<ExportSnapshotRequest, ExportSnapshotResponse> exports = new Script<>();
  final Script<Message, Operation> operations = new Script<>();
  final List<ImportSnapshotRequest> imported = new CopyOnWriteArrayList<>();
  final List<ListSnapshotsRequest> lists = new CopyOnWriteArrayList<>();
  final List<String> deleted = new CopyOnWriteArrayList<>();
  final Snapshot.Builder warm = Snapshot.newBuilder().setId("id-warm").setName("warm");

  static ExportSnapshotResponse listing(long firstSize, String... names) {
    var listing = DirectoryListing.newBuilder();
    for (String name : names) {
      long size = listing.getFilesCount() == 0 ? firstSize : 2;
      listing.addFiles(DirectoryEntry.newBuilder().setName(name).setSizeBytes(size));
    }
    return ExportSnapshotResponse.newBuilder().setListing(listing).build();
  }

  static ExportSnapshotResponse chunk(int file, long offset, byte[] data) {
    var chunk = FileChunk.newBuilder().setFile(file).setOffset(offset);
    return ExportSnapshotResponse.newBuilder()
        .setChunk(chunk.setData(ByteString.copyFrom(data)))
        .build();
  }

  ImportSnapshotHeader header() {
    return imported.getFirst().getHeader();
  }

  @Override
  public void saveSnapshot(SaveSnapshotRequest request, StreamObserver<Operation> reply) {
    operations.answer(request, reply);
  }

  @Override
  public void copySnapshot(CopySnapshotRequest request, StreamObserver<Operation> reply) {
    operations.answer(request, reply);
  }

  @Override
  public void getSnapshot(GetSnapshotRequest request, StreamObserver<Snapshot> reply) {
    Calls.unary(reply, () -> find(request.getSnapshot()));
  }

  @Override
  public void listSnapshots(
      ListSnapshotsRequest request, StreamObserver<ListSnapshotsResponse> reply) {
    lists.add(request);
    var page = ListSnapshotsResponse.newBuilder().addSnapshots(warm);
    Calls.unary(reply, page.setNextPageToken(request.getPageToken().isEmpty() ? "2" : "")::build);
  }

  @Override
  public void deleteSnapshot(DeleteSnapshotRequest request, StreamObserver<Snapshot> reply) {
    deleted.add(request.getSnapshot());
    Calls.unary(reply, () -> find(request.getSnapshot()));
  }

  @Override
  public void exportSnapshot(
      ExportSnapshotRequest request, StreamObserver<ExportSnapshotResponse> reply) {
    exports.answer(request, reply);
  }

  @Override
  public StreamObserver<ImportSnapshotRequest> importSnapshot(StreamObserver<Snapshot> reply) {
    return Calls.streaming(reply, this::store);
  }

  private void store(ServerStream<ImportSnapshotRequest, Snapshot> call) {
    imported.clear();
    imported.add(call.expect("the header"));
    if (header().getName().equals("taken")) {
      throw new DroverException(ErrorReason.NAME_TAKEN, "the name is taken");
    }
    for (ImportSnapshotRequest next = call.receive(); next != null; next = call.receive()) {
      imported.add(next);
    }
    call.send(find(header().getStaged() ? STAGED : "warm"));
  }

  private Snapshot find(String reference) {
    return switch (reference) {
      case "warm", "id-warm" -> warm.build();
      case STAGED -> warm.build().toBuilder().setId(STAGED).clearName().build();
      default ->
          throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no snapshot " + reference);
    };
  }
}
