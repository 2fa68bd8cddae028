package dev.drover.agent.blobs;

import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.peers.Throttle;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ImageFile;
import dev.drover.v1.TransferProgress;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import java.util.function.Function;

/** Gets the blobs that this host lacks from hosts that have them, each once however many ask. */
public final class BlobFetcher {
  private static final int MAX_TRANSFERS = 8;
  private static final Duration REPORT_INTERVAL = Duration.ofMillis(100);

  private final BlobStore store;
  private final Ticker ticker;
  private final BlobReader reader;
  private final Semaphore turns = new Semaphore(MAX_TRANSFERS, true);

  /** Guarded by this object's monitor. */
  private final Map<BlobDigest, Fetch> underWay = new HashMap<>();

  /** The {@code locator} finds a host that has a blob and will hand it over. */
  public BlobFetcher(BlobStore store, Function<BlobDigest, Peer> locator, PeerChannels peers) {
    this(store, locator, peers, Ticker.SYSTEM);
  }

  BlobFetcher(
      BlobStore store, Function<BlobDigest, Peer> locator, PeerChannels peers, Ticker ticker) {
    this.store = store;
    this.ticker = ticker;
    this.reader = new BlobReader(store, locator, peers, ticker);
  }

  /** Gets an image's files, as fast as it can and with no reports. */
  public Claim claim(List<ImageFile> files) {
    return claim(FetchBlobsRequest.newBuilder().addAllImageFiles(files).build(), _ -> {});
  }

  /**
   * Gets the request's files.
   *
   * @param listener hears of the progress at most ten times a second, and once at the end; if it
   *     blocks or throws, only this caller is affected
   */
  public Claim claim(FetchBlobsRequest request, Consumer<TransferProgress> listener) {
    List<WantedBlob> blobs = WantedBlob.allOf(request);
    List<BlobStore.Pin> pins = blobs.stream().map(blob -> store.pin(blob.digest())).toList();
    var throttle = new Throttle(request.getBandwidthBytes(), ticker.nanos());
    List<Fetch> fetches = blobs.stream().map(blob -> join(blob, throttle)).toList();
    var wait =
        new FetchWait(fetches, listener, () -> fetches.forEach(fetch -> fetch.leave(throttle)));
    return new Claim(pins, wait.start(REPORT_INTERVAL));
  }

  private synchronized Fetch join(WantedBlob blob, Throttle waiter) {
    Fetch earlier = underWay.get(blob.digest());
    if (earlier != null && earlier.join(waiter)) {
      return earlier;
    }
    var fetch = new Fetch(blob, ticker);
    var _ = fetch.join(waiter);
    if (store.has(blob.digest())) {
      fetch.reachedEnd(blob.dataBytes());
      fetch.done().complete(null);
      return fetch;
    }
    underWay.put(blob.digest(), fetch);
    // An abandoned fetch may still be writing to the same file.
    CompletableFuture<Void> turn = earlier == null ? CompletableFuture.allOf() : earlier.done();
    var _ = turn.whenCompleteAsync((_, _) -> run(fetch), Thread::startVirtualThread);
    return fetch;
  }

  private void run(Fetch fetch) {
    try {
      transfer(fetch);
      fetch.done().complete(null);
    } catch (Throwable e) {
      fetch
          .done()
          .completeExceptionally(
              DroverException.from(e).withContext("cannot get " + fetch.blob().title()));
    }
  }

  private void transfer(Fetch fetch) throws IOException, InterruptedException {
    try (var _ = store.pin(fetch.blob().digest())) {
      fetch.allowInterrupt();
      turns.acquire();
      try {
        reader.read(fetch);
      } finally {
        turns.release();
      }
    } finally {
      fetch.forbidInterrupt();
      forget(fetch);
    }
  }

  private synchronized void forget(Fetch fetch) {
    underWay.remove(fetch.blob().digest(), fetch);
  }
}
