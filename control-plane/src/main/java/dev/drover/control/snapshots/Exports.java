package dev.drover.control.snapshots;

import static java.util.Comparator.comparingLong;

import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.CheckDirectoryRequest;
import dev.drover.agent.v1.ExportRequest;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.control.hosts.Agents;
import dev.drover.control.images.Bases;
import dev.drover.control.images.BlobFetcher;
import dev.drover.control.images.Intake;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.Host;
import dev.drover.v1.Snapshot;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Relays a snapshot's export from one host, no faster than the client takes it. */
public final class Exports {
  private static final Duration CHECK_LIMIT = Duration.ofMinutes(1);

  private final Store store;
  private final Agents agents;
  private final Intake intake;
  private final BlobFetcher fetcher;

  public Exports(Store store, Agents agents, Intake intake, BlobFetcher fetcher) {
    this.store = store;
    this.agents = agents;
    this.intake = intake;
    this.fetcher = fetcher;
  }

  /** The calls to the host are made in the client's context, so they end when the client goes. */
  public void send(ExportSnapshotRequest request, ServerStream<?, ExportSnapshotResponse> client) {
    Snapshot snapshot = store.read(tx -> exportable(tx, request));
    FetchBlobsRequest.Builder needed =
        FetchBlobsRequest.newBuilder().addAllSnapshotFiles(snapshot.getContent().getFilesList());
    if (!request.getThin()) {
      needed.addAllImageFiles(snapshot.getContent().getBase().getFilesList());
    }
    String hostId = chooseHost(request, needed.build()).getId();
    if (request.hasDirectory()) {
      checkDirectory(hostId, request.getDirectory().getPath());
    }
    // Also what the host is known to have, since only it knows which of its copies are damaged.
    fetcher.fetch(hostId, needed.build(), _ -> {});
    ExportRequest order =
        ExportRequest.newBuilder().setSnapshot(snapshot).setRequest(request).build();
    agents.relay(
        hostId, host -> ClientStream.open(ArchiveServiceGrpc.newStub(host)::export, order), client);
  }

  private void checkDirectory(String hostId, String path) {
    var request = CheckDirectoryRequest.newBuilder().setPath(path).build();
    var _ =
        agents.call(
            hostId,
            CHECK_LIMIT,
            host -> ArchiveServiceGrpc.newBlockingStub(host).checkDirectory(request));
  }

  private static Snapshot exportable(Transaction tx, ExportSnapshotRequest request) {
    Snapshot snapshot = Snapshots.withUserData(tx.snapshots().resolve(request.getSnapshot()));
    if (!request.getThin()) {
      Bases.requireAll(tx, snapshot.getContent().getBase(), "export with --thin");
    }
    return snapshot;
  }

  private Host chooseHost(ExportSnapshotRequest request, FetchBlobsRequest needed) {
    if (request.hasDirectory()) {
      return store.read(tx -> tx.hosts().resolve(request.getDirectory().getHost()));
    }
    List<Host> connected = intake.connectedHosts();
    Map<String, Long> heldBytes = store.read(tx -> heldBytesByHost(tx, needed));
    return connected.stream()
        .max(comparingLong(host -> heldBytes.getOrDefault(host.getId(), 0L)))
        .orElseThrow(Intake::noHost);
  }

  private static Map<String, Long> heldBytesByHost(Transaction tx, FetchBlobsRequest needed) {
    Map<String, Long> sizes = new HashMap<>();
    needed.getSnapshotFilesList().forEach(file -> sizes.put(file.getDigest(), file.getDataBytes()));
    needed.getImageFilesList().forEach(file -> sizes.put(file.getDigest(), file.getSizeBytes()));
    Map<String, Long> held = new HashMap<>();
    // One byte more, so that a file that is all zero counts too.
    sizes.forEach(
        (digest, size) ->
            tx.blobs().holders(digest).forEach(id -> held.merge(id, size + 1, Long::sum)));
    return held;
  }
}
