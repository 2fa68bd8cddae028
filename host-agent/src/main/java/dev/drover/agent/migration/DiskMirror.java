package dev.drover.agent.migration;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.BlockLink;
import dev.drover.transport.blocks.BlockSender;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/** Keeps the destination's copies of a VM's disks close behind the disks themselves. */
final class DiskMirror implements Closeable {
  private static final int MAX_PASSES_BEFORE_MEMORY = 5;
  private static final long FEW_BYTES = 16 << 20;
  private static final Duration REST_BETWEEN_PASSES = Duration.ofMillis(200);

  private final List<SparseFile> files = new ArrayList<>();
  private final List<SparseFile> writtenPastCache = new ArrayList<>();
  private final List<BlockSender> senders = new CopyOnWriteArrayList<>();
  private final AtomicInteger passes = new AtomicInteger();
  private final CountDownLatch stopFollowing = new CountDownLatch(1);
  private CompletableFuture<?> following = CompletableFuture.completedFuture(true);

  void add(Machine machine, Machine.Disk disk, BlockLink link) throws IOException {
    files.add(SparseFile.openForReading(machine.resolve(disk.file())));
    if (machine.directAlignment(disk).isPresent()) {
      writtenPastCache.add(files.getLast());
    }
    senders.add(new BlockSender(files.getLast(), machine.directory(), link));
  }

  /** Copies pass after pass, until few blocks are left or another pass would not help. */
  void catchUp() throws IOException {
    long before = Long.MAX_VALUE;
    long changed = pass(() -> true);
    while (changed > FEW_BYTES && changed < before && passes.get() < MAX_PASSES_BEFORE_MEMORY) {
      before = changed;
      changed = pass(() -> true);
    }
  }

  /** Goes on copying in the background, until {@link #finish}. */
  void follow(Tripwire tripwire) {
    following =
        tripwire.fork(
            () -> {
              while (!stopFollowing.await(REST_BETWEEN_PASSES.toNanos(), TimeUnit.NANOSECONDS)) {
                pass(() -> stopFollowing.getCount() > 0);
              }
            });
  }

  /** Makes the copies exact and durable. The guest must be paused. */
  void finish() throws IOException {
    stopFollowing.countDown();
    following.join();
    // Earlier passes cached pages while the VMM wrote past them, and Linux does not promise that
    // each such write has evicted its page.
    for (SparseFile file : writtenPastCache) {
      file.dropCache();
    }
    pass(() -> true);
  }

  int passes() {
    return passes.get();
  }

  long bytesSent() {
    return senders.stream().mapToLong(BlockSender::bytesSent).sum();
  }

  @Override
  public void close() throws IOException {
    stopFollowing.countDown();
    for (Closeable open : Stream.<Closeable>concat(senders.stream(), files.stream()).toList()) {
      open.close();
    }
  }

  @CanIgnoreReturnValue
  private long pass(BooleanSupplier wanted) throws IOException {
    passes.incrementAndGet();
    long changed = 0;
    for (BlockSender sender : senders) {
      changed += sender.pass(wanted);
    }
    return changed;
  }
}
