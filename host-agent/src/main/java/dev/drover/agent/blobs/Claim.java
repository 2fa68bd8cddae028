package dev.drover.agent.blobs;

import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Blobs that are on their way into the store, or are there, and stay until this is closed. */
public final class Claim implements AutoCloseable {
  private final List<BlobStore.Pin> pins;
  private final CompletableFuture<Void> fetched;

  Claim(List<BlobStore.Pin> pins, CompletableFuture<Void> fetched) {
    this.pins = pins;
    this.fetched = fetched;
  }

  /** Completes when the store has them all. */
  public CompletableFuture<Void> fetched() {
    return fetched;
  }

  /** Keeps what has arrived, and harms nobody else who waits for one of the blobs. */
  @Override
  public void close() {
    fetched.cancel(false);
    pins.forEach(BlobStore.Pin::close);
  }
}
