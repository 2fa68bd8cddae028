package dev.drover.agent.blobs;

import dev.drover.agent.images.Importer;
import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AllowReadResponse;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.ReadBlobRequest;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.BlobSender;
import dev.drover.transport.blocks.BlockLink;
import dev.drover.transport.blocks.Manifest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.TransferProgress;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.channels.ClosedByInterruptException;
import java.time.InstantSource;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CancellationException;

/** Serves the blob store to the control plane, and to the hosts that it names. */
public final class BlobEndpoint extends BlobServiceGrpc.BlobServiceImplBase {
  private final BlobStore store;
  private final BlobFetcher fetcher;
  private final InstantSource clock;
  private final Importer importer;
  private final Permits permits;

  /** The work of a call that makes an image. */
  @FunctionalInterface
  private interface Making<T> {
    T in(Staging staging) throws IOException, InterruptedException;
  }

  private BlobEndpoint(
      BlobStore store, BlobFetcher fetcher, InstantSource clock, Importer importer) {
    this.store = store;
    this.fetcher = fetcher;
    this.clock = clock;
    this.importer = importer;
    this.permits = new Permits(store, clock);
  }

  public static ServerServiceDefinition serving(
      BlobStore store, BlobFetcher fetcher, InstantSource clock) {
    return serving(store, fetcher, clock, Importer.standard());
  }

  static ServerServiceDefinition serving(
      BlobStore store, BlobFetcher fetcher, InstantSource clock, Importer importer) {
    return Caller.admit(
        new BlobEndpoint(store, fetcher, clock, importer),
        Identity.Kind.CONTROL,
        Map.of(BlobServiceGrpc.getReadBlobMethod(), Identity.Kind.HOST));
  }

  @Override
  public StreamObserver<ImportImageRequest> storeBlobs(
      StreamObserver<StoreBlobsResponse> observer) {
    return Calls.streaming(
        observer,
        stream -> {
          ImportImageHeader header = stream.expect("its header").getHeader();
          make(
              stream,
              staging -> {
                var image = new Upload(header, staging, importer).receive(stream::receive);
                staging.commit(image.getFilesList());
                return image;
              });
        });
  }

  @Override
  public void pullBlobs(PullBlobsRequest request, StreamObserver<PullBlobsResponse> observer) {
    Calls.serverStreaming(
        observer,
        stream ->
            make(
                stream,
                staging -> {
                  Optional<StoreBlobsResponse> image =
                      importer.pull(request, staging, new ProgressReports(stream::send, clock));
                  if (image.isEmpty()) {
                    return PullBlobsResponse.newBuilder().setUnchanged(true).build();
                  }
                  staging.commit(image.get().getFilesList());
                  return PullBlobsResponse.newBuilder().setStored(image.get()).build();
                }));
  }

  @Override
  public void fetchBlobs(FetchBlobsRequest request, StreamObserver<TransferProgress> observer) {
    Calls.serverStreaming(
        observer,
        stream -> {
          try (Claim claim = fetcher.claim(request, stream::send)) {
            stream.whenEnded(claim::close);
            claim.fetched().join();
          } catch (CancellationException e) {
            throw new DroverException(ErrorReason.OPERATION_CANCELLED, "the caller has gone", e);
          }
        });
  }

  @Override
  public void allowRead(AllowReadRequest request, StreamObserver<AllowReadResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          permits.grant(BlobDigest.parse(request.getDigest()), request.getHostId());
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
          permits.expire();
          return store.delete(request);
        });
  }

  /** Does work that the caller's leaving interrupts, cleans up, and sends the result. */
  private <T> void make(ServerStream<?, T> stream, Making<T> work)
      throws IOException, InterruptedException {
    stream.whenEnded(Thread.currentThread()::interrupt);
    T result;
    try (var staging = new Staging(store)) {
      result = work.in(staging);
    } catch (ClosedByInterruptException e) {
      throw new DroverException(ErrorReason.OPERATION_CANCELLED, "the caller has gone", e);
    } catch (IOException e) {
      throw new DroverException(
          ErrorReason.IO_FAILED,
          "the host cannot store the image: %s; check its disk, or make room with `drover gc`"
              .formatted(DroverException.from(e).getMessage()),
          e);
    }
    stream.send(result);
  }

  private void sendBlob(ServerStream<ReadBlobRequest, BlockMessage> stream) throws IOException {
    ReadBlobRequest opening = stream.expect("the digest");
    BlobDigest digest = BlobDigest.parse(opening.getDigest());
    BlockLink link = new BlockLink(stream::send, () -> stream.expect("a reply").getReply());
    // The read has a pin of its own, since it may outlast the permit.
    try (var _ = store.pin(digest)) {
      Permits.Permit permit = permits.require(digest, Caller.current().name());
      try (SparseFile blob = SparseFile.openForReading(store.path(digest));
          Manifest manifest = store.manifests().manifest(digest)) {
        BlobSender.send(blob, manifest, opening.getShortHashes(), link);
      } finally {
        // A reader that has all may hang up before its last reply, and a retry gets a new permit.
        permits.end(permit);
      }
    }
  }
}
