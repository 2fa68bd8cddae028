package dev.drover.e2e.harness;

import com.google.common.collect.Iterators;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.DeleteSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.ListSnapshotsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotServiceGrpc;
import dev.drover.v1.TransferProgress;
import dev.drover.v1.Vm;
import io.grpc.ManagedChannel;
import java.util.Iterator;
import java.util.List;

/** The snapshot calls, each of which waits for its operation and throws that operation's error. */
public final class Snapshots {
  private final ManagedChannel channel;
  private final Vms vms;

  Snapshots(ManagedChannel channel) {
    this.channel = channel;
    this.vms = new Vms(channel);
  }

  @CanIgnoreReturnValue
  public Snapshot save(String vm, String name) {
    var request = SaveSnapshotRequest.newBuilder().setVm(vm).setName(name);
    return vms.finish(api().saveSnapshot(request.build())).getSnapshot();
  }

  @CanIgnoreReturnValue
  public Vm clone(String snapshot, String name, String host, ResumeOptions.Builder options) {
    return vms.finish(startClone(snapshot, name, host, options)).getVm();
  }

  public Operation startClone(
      String snapshot, String name, String host, ResumeOptions.Builder options) {
    var request =
        CloneVmRequest.newBuilder()
            .setSnapshot(snapshot)
            .setName(name)
            .setPlacement(Placement.newBuilder().setHost(host))
            .setOptions(options);
    return vms.api().cloneVm(request.build()).getOperations(0);
  }

  @CanIgnoreReturnValue
  public TransferProgress copy(String snapshot, String host) {
    return vms.finish(startCopy(snapshot, host, 0)).getTransfer();
  }

  public Operation startCopy(String snapshot, String host, long bandwidthBytes) {
    var request =
        CopySnapshotRequest.newBuilder()
            .setSnapshot(snapshot)
            .setHost(host)
            .setBandwidthBytes(bandwidthBytes);
    return api().copySnapshot(request.build());
  }

  @CanIgnoreReturnValue
  public Vm restore(String vm, String snapshot, ResumeOptions.Builder options) {
    var request = RestoreVmRequest.newBuilder().setVm(vm).setSnapshot(snapshot).setOptions(options);
    return vms.finish(vms.api().restoreVm(request.build())).getVm();
  }

  /** Returns the pieces of a snapshot's archive, as they are read. */
  public Iterator<ByteString> export(String snapshot) {
    var request =
        ExportSnapshotRequest.newBuilder()
            .setSnapshot(snapshot)
            .setForm(ExportSnapshotRequest.Form.TAR_ZSTD);
    return Iterators.transform(
        api().exportSnapshot(request.build()), ExportSnapshotResponse::getArchive);
  }

  @CanIgnoreReturnValue
  public Snapshot importArchive(String name, Iterator<ByteString> archive) {
    try (ClientStream<Snapshot, ImportSnapshotRequest> upload =
        ClientStream.open(Vms.patient(SnapshotServiceGrpc.newStub(channel))::importSnapshot)) {
      var header = ImportSnapshotHeader.newBuilder().setName(name);
      upload.send(ImportSnapshotRequest.newBuilder().setHeader(header).build());
      archive.forEachRemaining(
          piece -> upload.send(ImportSnapshotRequest.newBuilder().setArchive(piece).build()));
      upload.finishSending();
      return upload.expect("the snapshot");
    }
  }

  public List<Snapshot> list() {
    return api().listSnapshots(ListSnapshotsRequest.getDefaultInstance()).getSnapshotsList();
  }

  public void deleteAll() {
    for (Snapshot snapshot : list()) {
      var _ =
          api()
              .deleteSnapshot(
                  DeleteSnapshotRequest.newBuilder().setSnapshot(snapshot.getId()).build());
    }
  }

  private SnapshotServiceGrpc.SnapshotServiceBlockingStub api() {
    return Vms.patient(SnapshotServiceGrpc.newBlockingStub(channel));
  }
}
