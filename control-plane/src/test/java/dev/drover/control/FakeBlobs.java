package dev.drover.control;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AllowReadResponse;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.Garbage;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.PullProgress;
import io.grpc.Context;
import io.grpc.stub.StreamObserver;
import java.util.List;

/**
 * An agent's blobs, with the checkpoints chunk, download, stored, allow and remove. An uploaded
 * file's digest is its role and size, and a bundle is an OCI image.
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
    List<String> digests = image.getFilesList().stream().map(ImageFile::getDigest).toList();
    agent.blobs.addAll(digests);
    agent.reportBlobs();
    Context.ROOT.run(() -> agent.afterStoring.accept(digests));
    agent.checkpoints.pass("stored");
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
