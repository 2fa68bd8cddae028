package dev.drover.control;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AllowReadResponse;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.control.store.Digests;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.Garbage;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.PullProgress;
import dev.drover.v1.TransferProgress;
import io.grpc.stub.StreamObserver;
import java.util.HashSet;
import java.util.Set;

/**
 * An agent's blobs, with the checkpoints chunk, download, fetch, stored, allow and remove. An
 * uploaded file's digest is its role and size, and a bundle is an OCI image.
 */
final class FakeBlobs extends BlobServiceGrpc.BlobServiceImplBase {
  private final FakeAgent agent;
  private final FakeSources sources;

  FakeBlobs(FakeAgent agent, FakeSources sources) {
    this.sources = sources;
    this.agent = agent;
  }

  @Override
  public StreamObserver<ImportImageRequest> storeBlobs(StreamObserver<StoreBlobsResponse> reply) {
    return Calls.streaming(
        reply,
        stream -> {
          ImportImageHeader header = stream.expect("the header").getHeader();
          while (stream.receive() != null) {
            agent.checkpoints.pass("chunk");
          }
          stream.send(store(contentOf(header)));
        });
  }

  @Override
  public void pullBlobs(PullBlobsRequest request, StreamObserver<PullBlobsResponse> reply) {
    Calls.serverStreaming(
        reply,
        stream -> {
          agent.openPulls.incrementAndGet();
          stream.whenEnded(agent.openPulls::decrementAndGet);
          sources.requests.add(request);
          stream.send(
              PullBlobsResponse.newBuilder()
                  .setProgress(PullProgress.newBuilder().setDoneBytes(1))
                  .build());
          agent.checkpoints.pass("download");
          StoreBlobsResponse image = sources.download(request);
          stream.send(
              image.getSourceDigest().equals(request.getKnownDigest())
                  ? PullBlobsResponse.newBuilder().setUnchanged(true).build()
                  : PullBlobsResponse.newBuilder().setStored(store(image)).build());
        });
  }

  @Override
  public void fetchBlobs(FetchBlobsRequest request, StreamObserver<TransferProgress> reply) {
    Calls.serverStreaming(
        reply,
        stream -> {
          stream.send(TransferProgress.newBuilder().setDoneBytes(1).build());
          agent.checkpoints.pass("fetch");
          Set<String> lacking = new HashSet<>(Digests.of(request.getImageFilesList()));
          request.getSnapshotFilesList().forEach(file -> lacking.add(file.getDigest()));
          lacking.removeAll(agent.blobs);
          lacking.forEach(agent::locate);
          agent.blobs.addAll(lacking);
          agent.reportBlobs();
        });
  }

  @Override
  public void allowRead(AllowReadRequest request, StreamObserver<AllowReadResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("allow " + request.getHostId());
          return AllowReadResponse.getDefaultInstance();
        });
  }

  @Override
  public void deleteBlobs(DeleteBlobsRequest request, StreamObserver<DeleteBlobsResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          DeleteBlobsResponse.Builder response = DeleteBlobsResponse.newBuilder();
          if (request.getLeftovers()) {
            response.addAllGarbage(agent.takeLitter(Garbage.Kind.DOWNLOAD, request.getDryRun()));
          }
          for (String digest : request.getDigestsList()) {
            agent.checkpoints.pass("remove");
            remove(digest, request.getDryRun(), response);
          }
          agent.reportBlobs();
          return response.build();
        });
  }

  private void remove(String digest, boolean dryRun, DeleteBlobsResponse.Builder response) {
    if (agent.busyBlobs.contains(digest)) {
      response.addKeptDigests(digest);
    } else if (agent.blobs.contains(digest)) {
      response.addGarbage(Garbage.newBuilder().setKind(Garbage.Kind.BLOB).setName(digest));
      if (!dryRun) {
        agent.beforeRemoval.accept(digest);
        agent.blobs.remove(digest);
      }
    }
  }

  private StoreBlobsResponse store(StoreBlobsResponse image) throws InterruptedException {
    agent.store(image.getFilesList().stream().map(ImageFile::getDigest).toList());
    return image;
  }

  private static StoreBlobsResponse contentOf(ImportImageHeader header) {
    if (header.getFiles(0).getRole() == ImageFile.Role.BUNDLE) {
      return FakeSources.oci("unpacked");
    }
    StoreBlobsResponse.Builder content = StoreBlobsResponse.newBuilder();
    for (ImageFile file : header.getFilesList()) {
      content.addFiles(file.toBuilder().setDigest(file.getRole() + ":" + file.getSizeBytes()));
    }
    return content.build();
  }
}
