package dev.drover.agent.blobs;

import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.ReadBlobRequest;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.BlockReceiver;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Gets the blobs that this host lacks from hosts that have them, each once however many VMs ask.
 */
public final class BlobFetcher {
  private static final Logger log = LoggerFactory.getLogger(BlobFetcher.class);
  private static final int ATTEMPTS = 4;
  private static final Duration FIRST_RETRY_DELAY = Duration.ofMillis(250);

  private final BlobStore store;
  private final Function<BlobDigest, Peer> locator;
  private final PeerChannels peers;
  private final Map<BlobDigest, CompletableFuture<Void>> underWay = new ConcurrentHashMap<>();

  /** Makes a fetcher whose {@code locator} finds a host that has a blob and will hand it over. */
  public BlobFetcher(BlobStore store, Function<BlobDigest, Peer> locator, PeerChannels peers) {
    this.store = store;
    this.locator = locator;
    this.peers = peers;
  }

  /**
   * Returns a future that completes when the store has all of the files. Until then they are
   * pinned.
   */
  public CompletableFuture<Void> ensure(List<ImageFile> files) {
    List<BlobStore.Pin> pins =
        files.stream().map(BlobFetcher::digestOf).toList().stream().map(store::pin).toList();
    return CompletableFuture.allOf(
            files.stream()
                .filter(file -> !store.has(digestOf(file)))
                .map(this::fetchOnce)
                .toArray(CompletableFuture<?>[]::new))
        .whenComplete((_, _) -> pins.forEach(BlobStore.Pin::close));
  }

  /**
   * Returns a future that completes when the store has all of the request's files. Until then they
   * are pinned. Cancelling it harms nobody else who waits for one of them.
   *
   * @param listener hears of the progress at most ten times a second, and once at the end
   */
  public CompletableFuture<Void> ensure(
      FetchBlobsRequest request, Consumer<TransferProgress> listener) {
    List<ImageFile> files = new ArrayList<>(request.getImageFilesList());
    for (SnapshotFile file : request.getSnapshotFilesList()) {
      files.add(
          ImageFile.newBuilder()
              .setDigest(file.getDigest())
              .setSizeBytes(file.getSizeBytes())
              .build());
    }
    long bytes =
        request.getSnapshotFilesList().stream().mapToLong(SnapshotFile::getDataBytes).sum();
    var end = TransferProgress.newBuilder().setDoneBytes(bytes).setTotalBytes(bytes).build();
    return ensure(files).thenRun(() -> listener.accept(end));
  }

  private CompletableFuture<Void> fetchOnce(ImageFile file) {
    return underWay.computeIfAbsent(
        digestOf(file),
        _ -> CompletableFuture.runAsync(() -> fetchWithRetries(file), Thread::startVirtualThread));
  }

  private void fetchWithRetries(ImageFile file) {
    try {
      for (int attempt = 1; !store.has(digestOf(file)); attempt++) {
        try {
          fetch(file, locator.apply(digestOf(file)));
        } catch (DroverException e) {
          if (attempt == ATTEMPTS || e.reason() == ErrorReason.IMAGE_UNAVAILABLE) {
            throw e;
          }
          log.warn("Fetching {} failed, and will go on: {}", file.getDigest(), e.getMessage());
          Thread.sleep(FIRST_RETRY_DELAY.multipliedBy(1L << (2 * (attempt - 1))));
        }
      }
    } catch (IOException | InterruptedException | DroverException e) {
      throw DroverException.from(e)
          .withContext("cannot get the image's " + file.getRole().name().toLowerCase(Locale.ROOT));
    } finally {
      underWay.remove(digestOf(file));
    }
  }

  private void fetch(ImageFile wanted, Peer peer) throws IOException {
    BlobDigest digest = digestOf(wanted);
    Path partial = store.partialPath(digest);
    ManagedChannel channel = peers.open(peer);
    try (SparseFile file = SparseFile.openForWriting(partial, wanted.getSizeBytes());
        ClientStream<BlockMessage, ReadBlobRequest> stream =
            ClientStream.open(BlobServiceGrpc.newStub(channel)::readBlob)) {
      stream.send(ReadBlobRequest.newBuilder().setDigest(digest.toString()).build());
      var receiver = new BlockReceiver(file);
      while (!receiver.atEndOfPass()) {
        receiver
            .accept(stream.expect("the blob's end"))
            .ifPresent(reply -> stream.send(ReadBlobRequest.newBuilder().setReply(reply).build()));
      }
      if (!BlobDigest.of(file).equals(digest)) {
        Files.delete(partial);
        throw new DroverException(
            ErrorReason.DATA_CORRUPT,
            "the copy on %s does not match its digest; import the image again"
                .formatted(peer.getName()));
      }
      store.admit(Map.of(digest, partial), List.of());
      log.info("Fetched {} from {}", digest, peer.getName());
    } finally {
      channel.shutdownNow();
    }
  }

  private static BlobDigest digestOf(ImageFile file) {
    return BlobDigest.parse(file.getDigest());
  }
}
