package dev.drover.control;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AllowReadResponse;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import io.grpc.stub.StreamObserver;

/**
 * An agent's blobs, with the checkpoints stored, allow and remove. A digest is a role and a size.
 */
final class FakeBlobs extends BlobServiceGrpc.BlobServiceImplBase {
  private final FakeAgent agent;

  FakeBlobs(FakeAgent agent) {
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
          StoreBlobsResponse.Builder stored = StoreBlobsResponse.newBuilder();
          for (ImageFile file : header.getFilesList()) {
            String digest = file.getRole() + ":" + file.getSizeBytes();
            agent.blobs.add(digest);
            stored.addFiles(file.toBuilder().setDigest(digest));
          }
          agent.reportBlobs();
          agent.checkpoints.pass("stored");
          stream.send(stored.build());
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
          agent.checkpoints.pass("remove");
          request.getDigestsList().forEach(agent.blobs::remove);
          agent.reportBlobs();
          return DeleteBlobsResponse.getDefaultInstance();
        });
  }
}
