package dev.drover.agent.vmm.cloudhypervisor;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.nio.file.StandardWatchEventKinds;
import java.nio.file.WatchKey;
import java.nio.file.WatchService;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Tells when files in some directories grow, with one inotify instance for all VMs. */
final class FileChanges {
  private final Map<WatchKey, Runnable> listeners = new HashMap<>();
  private @Nullable WatchService service;

  /** Calls {@code listener} after each change in {@code directory}, until the result is closed. */
  synchronized Closeable watch(Path directory, Runnable listener) throws IOException {
    if (service == null) {
      WatchService started = directory.getFileSystem().newWatchService();
      Thread.ofVirtual().name("file-changes").start(() -> dispatch(started));
      service = started;
    }
    WatchKey key = directory.register(service, StandardWatchEventKinds.ENTRY_MODIFY);
    listeners.put(key, listener);
    return () -> forget(key);
  }

  private synchronized void forget(WatchKey key) {
    key.cancel();
    listeners.remove(key);
  }

  private synchronized Runnable listenerOf(WatchKey key) {
    return listeners.getOrDefault(key, () -> {});
  }

  private void dispatch(WatchService changes) {
    try {
      while (true) {
        WatchKey key = changes.take();
        key.pollEvents();
        key.reset();
        listenerOf(key).run();
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
  }
}
