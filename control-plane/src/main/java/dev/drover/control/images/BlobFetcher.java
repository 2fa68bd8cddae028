package dev.drover.control.images;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Store;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.TransferProgress;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Consumer;

/** Has a host fetch blobs from the others. The bytes go host to host. */
public final class BlobFetcher {
  private final Store store;
  private final Agents agents;
  private final BlobLocator locator;

  public BlobFetcher(Store store, Agents agents, BlobLocator locator) {
    this.store = store;
    this.agents = agents;
    this.locator = locator;
  }

  /** Returns once the host has them all. Cancelling the current gRPC context breaks it off. */
  public void fetch(
      String hostId, FetchBlobsRequest request, Consumer<TransferProgress> onProgress) {
    Set<String> digests = new HashSet<>(Digests.of(request.getImageFilesList()));
    request.getSnapshotFilesList().forEach(file -> digests.add(file.getDigest()));
    try (var _ = locator.admit(hostId, digests);
        ClientStream<TransferProgress, FetchBlobsRequest> call =
            agents.open(
                hostId,
                host -> ClientStream.open(BlobServiceGrpc.newStub(host)::fetchBlobs, request))) {
      for (TransferProgress progress = call.receive();
          progress != null;
          progress = call.receive()) {
        onProgress.accept(progress);
      }
    } catch (DroverException e) {
      throw agents.explain(hostId, e);
    }
    store.update(
        tx -> {
          Inventory.add(tx, hostId, digests);
          // What they were fetched for may have been deleted meanwhile.
          digests.forEach(tx.discards()::addEverywhereIfUnneeded);
        });
  }
}
