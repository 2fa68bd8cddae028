package dev.drover.agent.blobs;

import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.ReadBlobRequest;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.blocks.BlobReceiver;
import dev.drover.transport.blocks.BlockIndex;
import dev.drover.transport.blocks.Manifest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DiskSpace;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Reads blobs from other hosts into the store, going on from the remains of a broken transfer. */
final class BlobReader {
  private static final Logger log = LoggerFactory.getLogger(BlobReader.class);

  private final BlobStore store;
  private final Function<BlobDigest, Peer> locator;
  private final SharedChannels channels;
  private final Ticker ticker;
  private final BlockIndex index;

  BlobReader(
      BlobStore store, Function<BlobDigest, Peer> locator, PeerChannels peers, Ticker ticker) {
    this.store = store;
    this.locator = locator;
    this.channels = new SharedChannels(peers);
    this.ticker = ticker;
    this.index = new BlockIndex(store.manifests());
  }

  /** Gets a pinned blob, with as many attempts as {@link Retries} allows. */
  void read(Fetch fetch) throws IOException, InterruptedException {
    BlobDigest digest = fetch.blob().digest();
    var retries = new Retries();
    boolean frugal = true;
    while (!store.has(digest)) {
      try {
        readFrom(locator.apply(digest), fetch, frugal);
        frugal = false;
      } catch (IOException e) {
        if (!Thread.currentThread().isInterrupted()) {
          // The disk may be full, and the guests need the space more than a later transfer does.
          Files.deleteIfExists(store.partialPath(digest));
        }
        throw e;
      } catch (DroverException e) {
        Optional<Duration> delay = retries.delayAfter(e.reason(), fetch.progress().getDoneBytes());
        if (delay.isEmpty() || Thread.currentThread().isInterrupted()) {
          throw e;
        }
        log.warn("Fetching {} failed, and will go on: {}", digest, e.getMessage());
        ticker.sleep(delay.get());
      }
    }
    try (Manifest manifest = store.manifests().manifest(digest)) {
      fetch.reachedEnd(manifest.dataBytes());
    }
  }

  /** Runs one pass. Only a frugal one may return without the blob. */
  private void readFrom(Peer peer, Fetch fetch, boolean frugal)
      throws IOException, InterruptedException {
    BlobDigest digest = fetch.blob().digest();
    Path partial = store.partialPath(digest);
    try (var staging = new Staging(store)) {
      Path manifest = staging.newFile();
      boolean whole;
      try (SparseFile file = SparseFile.openForWriting(partial, fetch.blob().sizeBytes());
          var receiver = new BlobReceiver(file, manifest, index, frugal)) {
        receive(peer, fetch, receiver, frugal);
        whole = receiver.finishAs(digest);
      }
      if (whole) {
        fetch.forbidInterrupt();
        store.admit(Map.of(digest, partial), Map.of(digest, manifest), List.of());
        log.info("Fetched {} from {}", digest, peer.getName());
      } else if (!frugal) {
        Files.delete(partial);
        throw damaged(peer, "it does not match its digest");
      }
    }
  }

  private void receive(Peer peer, Fetch fetch, BlobReceiver receiver, boolean frugal)
      throws IOException, InterruptedException {
    SharedChannels.Shared shared = channels.take(peer);
    try (shared;
        ClientStream<BlockMessage, ReadBlobRequest> stream =
            ClientStream.open(BlobServiceGrpc.newStub(shared.channel())::readBlob)) {
      ReadBlobRequest opening =
          ReadBlobRequest.newBuilder()
              .setDigest(fetch.blob().digest().toString())
              .setShortHashes(frugal)
              .build();
      stream.send(opening);
      fetch.count(opening);
      exchange(stream, fetch, receiver);
      long kept = DiskSpace.takenBy(store.partialPath(fetch.blob().digest()));
      store.requireRoom(
          receiver.announcedBytes() - kept, "its " + new DataSize(receiver.announcedBytes()));
      while (!receiver.atEndOfPass()) {
        exchange(stream, fetch, receiver);
      }
      // Closing cancels the call, which must not overtake the last reply.
      stream.finishSending();
      awaitClose(stream);
    } catch (DroverException e) {
      shared.retire();
      throw e.reason() == ErrorReason.DATA_CORRUPT ? damaged(peer, e.getMessage()) : e;
    } finally {
      keepWhatArrived(receiver);
      fetch.reached(receiver.doneBytes(), receiver.announcedBytes());
    }
  }

  private static void exchange(
      ClientStream<BlockMessage, ReadBlobRequest> stream, Fetch fetch, BlobReceiver receiver)
      throws IOException, InterruptedException {
    BlockMessage message = stream.expect("the blob's end");
    receiver.expectBandwidth(fetch.bandwidth());
    Optional<ReadBlobRequest> reply =
        receiver.accept(message).map(it -> ReadBlobRequest.newBuilder().setReply(it).build());
    if (reply.isPresent()) {
      stream.send(reply.get());
      fetch.count(reply.get());
    }
    fetch.reached(receiver.doneBytes(), receiver.announcedBytes());
    fetch.count(message);
  }

  private static void awaitClose(ClientStream<BlockMessage, ReadBlobRequest> stream) {
    try {
      var _ = stream.receive();
    } catch (DroverException e) {
      log.debug("The sender failed after the blob's end", e);
    }
  }

  private static void keepWhatArrived(BlobReceiver receiver) {
    try {
      receiver.flush();
    } catch (IOException | DroverException e) {
      log.debug("The last blocks of a broken transfer are lost", e);
    }
  }

  private static DroverException damaged(Peer peer, String how) {
    return new DroverException(
        ErrorReason.DATA_CORRUPT,
        "the copy on %s is damaged (%s); import it again".formatted(peer.getName(), how));
  }
}
