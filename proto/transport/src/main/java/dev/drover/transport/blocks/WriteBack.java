package dev.drover.transport.blocks;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** Syncs a file in the background while it is written, so that the last sync has little to do. */
final class WriteBack {
  private static final long STRIDE_BYTES = 8 << 20;

  private final SparseFile file;
  private CompletableFuture<Void> syncing = CompletableFuture.allOf();
  private long unsynced;

  WriteBack(SparseFile file) {
    this.file = file;
  }

  void wrote(int bytes) {
    unsynced += bytes;
    if (unsynced >= STRIDE_BYTES && syncing.isDone()) {
      unsynced = 0;
      // Chained, since Linux reports a failed write to only one sync.
      syncing = syncing.thenRunAsync(this::syncInBackground, Thread::startVirtualThread);
    }
  }

  void sync() throws IOException {
    file.sync();
    unsynced = 0;
    try {
      syncing.join();
    } catch (CompletionException e) {
      throw new IOException(DroverException.from(e).getMessage(), e);
    }
  }

  private void syncInBackground() {
    try {
      file.sync();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
