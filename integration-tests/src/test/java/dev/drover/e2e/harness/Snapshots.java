package dev.drover.e2e.harness;

import java.util.ArrayList;
import com.google.protobuf.ByteString;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ImportSnapshotHeader;
import java.util.List;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.Placement;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Vm;

import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
/** The snapshot calls, each of which waits for its operation and throws that operation's error. */
public final class Snapshots {
  private final Cluster cluster;
  private final Vms vms;

  public Snapshots(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @CanIgnoreReturnValue
  public Snapshot save(String vm, String name) {
    var request = SaveSnapshotRequest.newBuilder().setVm(vm).setName(name);
    return vms.finish(api().saveSnapshot(request.build())).getSnapshot();
  }

  @CanIgnoreReturnValue
  public Vm clone(String snapshot, String name, String host, ResumeOptions.Builder options) {
    var request =
        CloneVmRequest.newBuilder()
            .setSnapshot(snapshot)
            .setName(name)
            .setPlacement(Placement.newBuilder().setHost(host))
            .setOptions(options);
    return vms.finish(vms.api().cloneVm(request.build()).getOperations(0)).getVm();
  }

  @CanIgnoreReturnValue
  public Vm restore(String vm, String snapshot, ResumeOptions.Builder options) {
    var request = RestoreVmRequest.newBuilder().setVm(vm).setSnapshot(snapshot).setOptions(options);
    return vms.finish(vms.api().restoreVm(request.build())).getVm();
  }

  /** Returns the pieces of a snapshot's archive. */
  public List<ByteString> export(String snapshot) {
    var request =
        ExportSnapshotRequest.newBuilder()
            .setSnapshot(snapshot)
            .setForm(ExportSnapshotRequest.Form.TAR_ZSTD);
    List<ByteString> archive = new ArrayList<>();
    api().exportSnapshot(request.build()).forEachRemaining(each -> archive.add(each.getArchive()));
    return archive;
  }

  @CanIgnoreReturnValue
  public Snapshot importArchive(String name, List<ByteString> archive) {
    try (ClientStream<Snapshot, ImportSnapshotRequest> upload =
        ClientStream.open(
            Vms.patient(SnapshotServiceGrpc.newStub(cluster.channel()))::importSnapshot)) {
      var header = ImportSnapshotHeader.newBuilder().setName(name);
      upload.send(ImportSnapshotRequest.newBuilder().setHeader(header).build());
      for (ByteString piece : archive) {
        upload.send(ImportSnapshotRequest.newBuilder().setArchive(piece).build());
      }
      upload.finishSending();
      return upload.expect("the snapshot");
    }
  }

  public void deleteAll() {
    for (Snapshot snapshot :
        api().listSnapshots(ListSnapshotsRequest.getDefaultInstance()).getSnapshotsList()) {
      var _ =
          api()
              .deleteSnapshot(
                  DeleteSnapshotRequest.newBuilder().setSnapshot(snapshot.getId()).build());
    }
  }

  private SnapshotServiceGrpc.SnapshotServiceBlockingStub api() {
    return Vms.patient(SnapshotServiceGrpc.newBlockingStub(cluster.channel()));
  }
}
