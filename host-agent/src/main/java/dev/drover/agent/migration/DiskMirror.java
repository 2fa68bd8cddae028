package dev.drover.agent.migration;

import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.BlockLink;
import dev.drover.transport.blocks.BlockSender;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/** Keeps the destination's copies of a VM's disks close behind the disks themselves. */
final class DiskMirror implements Closeable {
  private final Tripwire tripwire;
  private final Traffic traffic;
  private final List<SparseFile> files = new ArrayList<>();
  private final List<BlockSender> senders = new CopyOnWriteArrayList<>();
  private final AtomicInteger passes = new AtomicInteger();
  private final PassHistory history = new PassHistory();
  private final CountDownLatch stopFollowing = new CountDownLatch(1);
  private CompletableFuture<?> following = CompletableFuture.completedFuture(true);
  private volatile OptionalLong passStartNanos = OptionalLong.empty();
  private volatile long sentByEarlierPasses;

  DiskMirror(Tripwire tripwire, Traffic traffic) {
    this.tripwire = tripwire;
    this.traffic = traffic;
  }

  void add(Machine machine, Machine.Disk disk, BlockLink link) throws IOException {
    files.add(SparseFile.openForReading(machine.resolve(disk.file())));
    boolean writtenPastCache = machine.directAlignment(disk).isPresent();
    senders.add(new BlockSender(files.getLast(), writtenPastCache, machine.directory(), link));
  }

  /** Copies pass after pass, until few blocks are left or another pass would not help. */
  void catchUp() throws IOException {
    while (history.isWorthAnother()) {
      pass(() -> true);
    }
  }

  /** Goes on copying in the background, until {@link #finish}. */
  void follow() {
    following =
        tripwire.fork(
            () -> {
              while (!stopFollowing.await(history.rest().toNanos(), TimeUnit.NANOSECONDS)) {
                pass(() -> stopFollowing.getCount() > 0);
              }
            });
  }

  /** Makes the copies exact and durable. The guest must be paused. */
  void finish() throws IOException {
    stopFollowing.countDown();
    following.join();
    pass(() -> true);
  }

  /** Returns how long {@link #finish} would take, once {@link #catchUp} has run. */
  Duration expectedLastPass() {
    long now = System.nanoTime();
    return history.expectedLast(
        Duration.ofNanos(now - passStartNanos.orElse(now)),
        bytesSent() - sentByEarlierPasses,
        traffic.bestBytesEachSecond());
  }

  /** Returns how long it takes to send the changes on which the passes do not gain. */
  Duration backlog() {
    return history.backlog(traffic.bestBytesEachSecond());
  }

  boolean hasMarks() {
    return senders.stream().anyMatch(BlockSender::hasMark);
  }

  int passes() {
    return passes.get();
  }

  long bytesSent() {
    return senders.stream().mapToLong(BlockSender::bytesSent).sum();
  }

  /** Drops the marks. The link must be closed first, or a pass could be waiting on it. */
  @Override
  public void close() throws IOException {
    stopFollowing.countDown();
    // The tripwire has its failure.
    following.handle((_, _) -> true).join();
    for (Closeable open : Stream.<Closeable>concat(senders.stream(), files.stream()).toList()) {
      open.close();
    }
  }

  private void pass(BooleanSupplier wanted) throws IOException {
    passes.incrementAndGet();
    long start = System.nanoTime();
    passStartNanos = OptionalLong.of(start);
    long changed = 0;
    for (BlockSender sender : senders) {
      changed +=
          sender.pass(
              () -> {
                // A pass that finds nothing never touches the link, which would tell it.
                tripwire.check();
                return wanted.getAsBoolean();
              });
    }
    if (wanted.getAsBoolean()) {
      history.add(changed, Duration.ofNanos(System.nanoTime() - start));
    }
    sentByEarlierPasses = bytesSent();
    passStartNanos = OptionalLong.empty();
  }
}
