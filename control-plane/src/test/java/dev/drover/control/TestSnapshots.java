package dev.drover.control;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.GetSnapshotRequest;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
import dev.drover.v1.SnapshotServiceGrpc.SnapshotServiceBlockingStub;
import java.util.List;

/** What tests do with a cluster's snapshots. */
record TestSnapshots(TestCluster cluster) {
  SnapshotServiceBlockingStub service() {
    return SnapshotServiceGrpc.newBlockingStub(cluster.admin());
  }

  Operation beginSave(String vm, String name) {
    return service().saveSnapshot(SaveSnapshotRequest.newBuilder().setVm(vm).setName(name).build());
  }

  @CanIgnoreReturnValue
  Snapshot save(String vm, String name) {
    return cluster.succeeded(beginSave(vm, name)).getSnapshot();
  }

  Snapshot get(String reference) {
    return service().getSnapshot(GetSnapshotRequest.newBuilder().setSnapshot(reference).build());
  }

  List<Snapshot> list() {
    return service().listSnapshots(ListSnapshotsRequest.getDefaultInstance()).getSnapshotsList();
  }

  @CanIgnoreReturnValue
  Snapshot delete(String reference) {
    return service()
        .deleteSnapshot(DeleteSnapshotRequest.newBuilder().setSnapshot(reference).build());
  }

  Operation copy(String snapshot, String host) {
    return service()
        .copySnapshot(CopySnapshotRequest.newBuilder().setSnapshot(snapshot).setHost(host).build());
  }

  static CloneVmRequest.Builder cloning(String snapshot, String name) {
    return CloneVmRequest.newBuilder().setSnapshot(snapshot).setName(name);
  }

  /** Returns the first clone's operation. */
  @CanIgnoreReturnValue
  Operation cloneVm(CloneVmRequest.Builder request) {
    return cluster.vms().cloneVm(request.build()).getOperations(0);
  }

  static RestoreVmRequest.Builder restoring(String vm, String snapshot) {
    return RestoreVmRequest.newBuilder().setVm(vm).setSnapshot(snapshot);
  }

  @CanIgnoreReturnValue
  Operation restore(RestoreVmRequest.Builder request) {
    return cluster.vms().restoreVm(request.build());
  }

  /** Returns the snapshot as its host was given it. */
  Snapshot export(String snapshot) {
    var request = ExportSnapshotRequest.newBuilder().setSnapshot(snapshot).build();
    ByteString.Output archive = ByteString.newOutput();
    service()
        .exportSnapshot(request)
        .forEachRemaining(
            piece -> archive.write(piece.getArchive().toByteArray(), 0, piece.getArchive().size()));
    return FakeArchives.parse(archive.toByteString());
  }

  @CanIgnoreReturnValue
  Snapshot upload(ImportSnapshotHeader.Builder header, Snapshot exported) {
    try (ClientStream<Snapshot, ImportSnapshotRequest> upload =
        ClientStream.open(SnapshotServiceGrpc.newStub(cluster.admin())::importSnapshot)) {
      upload.send(ImportSnapshotRequest.newBuilder().setHeader(header).build());
      upload.send(ImportSnapshotRequest.newBuilder().setArchive(exported.toByteString()).build());
      upload.finishSending();
      return upload.expect("the snapshot");
    }
  }

  Snapshot stage(Snapshot exported) {
    return upload(ImportSnapshotHeader.newBuilder().setStaged(true), exported);
  }
}
