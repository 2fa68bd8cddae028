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
  private static final int ATTEMPTS = 4;
  private static final Duration FIRST_RETRY_DELAY = Duration.ofMillis(250);

  /** A sender that goes away in mid-transfer, as for a restart, gets two minutes to come back. */
  private static final int LOOKS_FOR_LOST_SENDER = 60;

  private static final Duration BETWEEN_LOOKS = Duration.ofSeconds(2);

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

  /** Gets a pinned blob. It gives up after a few attempts in a row that bring it no further. */
  void read(Fetch fetch) throws IOException, InterruptedException {
    BlobDigest digest = fetch.blob().digest();
    boolean frugal = true;
    int failures = 0;
    int looks = 0;
    while (!store.has(digest)) {
      long before = fetch.progress().getDoneBytes();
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
        if (e.reason() == ErrorReason.IMAGE_UNAVAILABLE
            && before > 0
            && ++looks <= LOOKS_FOR_LOST_SENDER) {
          ticker.sleep(BETWEEN_LOOKS);
          continue;
        }
        failures = fetch.progress().getDoneBytes() > before ? 1 : failures + 1;
        if (failures == ATTEMPTS
            || e.reason() == ErrorReason.IMAGE_UNAVAILABLE
            || Thread.currentThread().isInterrupted()) {
          throw e;
        }
        log.warn("Fetching {} failed, and will go on: {}", digest, e.getMessage());
        ticker.sleep(FIRST_RETRY_DELAY.multipliedBy(1L << (2 * (failures - 1))));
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
      requireRoom(fetch.blob().digest(), receiver.announcedBytes());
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

  private void requireRoom(BlobDigest digest, long dataBytes) throws IOException {
    if (dataBytes - DiskSpace.takenBy(store.partialPath(digest)) > store.freeBytes()) {
      throw new IOException(
          "the host's disk is too full for its %s; make room with `drover gc`"
              .formatted(new DataSize(dataBytes)));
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
