package dev.drover.agent.blobs;

import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AllowReadResponse;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.ReadBlobRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.BlockLink;
import dev.drover.transport.blocks.BlockSender;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageRequest;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Serves the blob store to the control plane, and to the hosts that it names. */
public final class BlobEndpoint extends BlobServiceGrpc.BlobServiceImplBase {
  private static final Duration PERMIT_LIFETIME = Duration.ofMinutes(5);

  private record Permit(BlobDigest digest, String hostId) {}

  private final BlobStore store;
  private final InstantSource clock;
  private final Map<Permit, Instant> permitExpiries = new ConcurrentHashMap<>();

  private BlobEndpoint(BlobStore store, InstantSource clock) {
    this.store = store;
    this.clock = clock;
  }

  public static ServerServiceDefinition serving(BlobStore store, InstantSource clock) {
    return Caller.admit(
        new BlobEndpoint(store, clock),
        Identity.Kind.CONTROL,
        Map.of(BlobServiceGrpc.getReadBlobMethod(), Identity.Kind.HOST));
  }

  @Override
  public StreamObserver<ImportImageRequest> storeBlobs(
      StreamObserver<StoreBlobsResponse> observer) {
    return Calls.streaming(
        observer,
        stream -> {
          List<ImageFile> stored;
          try (var upload =
              new Upload(store, stream.expect("its header").getHeader().getFilesList())) {
            stored = upload.receive(stream::receive);
          }
          stream.send(StoreBlobsResponse.newBuilder().addAllFiles(stored).build());
        });
  }

  @Override
  public void allowRead(AllowReadRequest request, StreamObserver<AllowReadResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          BlobDigest digest = BlobDigest.parse(request.getDigest());
          if (!store.has(digest)) {
            throw new DroverException(
                ErrorReason.IMAGE_UNAVAILABLE, "this host does not have " + digest);
          }
          permitExpiries.values().removeIf(clock.instant()::isAfter);
          permitExpiries.put(
              new Permit(digest, request.getHostId()), clock.instant().plus(PERMIT_LIFETIME));
          return AllowReadResponse.getDefaultInstance();
        });
  }

  @Override
  public StreamObserver<ReadBlobRequest> readBlob(StreamObserver<BlockMessage> observer) {
    return Calls.streaming(observer, this::sendBlob);
  }

  @Override
  public void deleteBlobs(
      DeleteBlobsRequest request, StreamObserver<DeleteBlobsResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          for (String digest : request.getDigestsList()) {
            store.delete(BlobDigest.parse(digest));
          }
          return DeleteBlobsResponse.getDefaultInstance();
        });
  }

  private void sendBlob(ServerStream<ReadBlobRequest, BlockMessage> stream) throws IOException {
    BlobDigest digest = BlobDigest.parse(stream.expect("the digest").getDigest());
    if (clock
        .instant()
        .isAfter(
            permitExpiries.getOrDefault(
                new Permit(digest, Caller.current().name()), Instant.MIN))) {
      throw new DroverException(
          ErrorReason.NOT_PERMITTED, "the control plane has not ordered this transfer");
    }
    BlockLink link = new BlockLink(stream::send, () -> stream.expect("a reply").getReply());
    try (SparseFile blob = SparseFile.openForReading(store.path(digest));
        var sender = new BlockSender(blob, store.scratch(), link)) {
      sender.pass();
    }
  }
}
