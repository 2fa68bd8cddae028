package dev.drover.transport.blocks;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.Objects.requireNonNullElseGet;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnsafeByteOperations;
import dev.drover.transport.blocks.Fingerprinter.Print;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.ParallelReader;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;

/**
 * Reads blocks on all cores, and reports in order those that differ from what was sent. A block is
 * read once, and fingerprinted, hashed and reported from that one copy.
 */
final class BlockScan implements AutoCloseable {
  /** Twice the cores, so that some hash while the others wait for storage. */
  private static final int LANES =
      Math.clamp(2L * Runtime.getRuntime().availableProcessors(), 4, 32);

  /** A block's new content. Both that and the hash are empty if it is all zero. */
  record Change(long index, ByteString hash, ByteString content) {}

  @FunctionalInterface
  interface Sink {
    void accept(Change change) throws IOException;
  }

  private record Batch(Span span, List<Print> prints, List<Change> changes) {}

  private final SparseFile file;
  private final ParallelReader reader;
  private final SentPrints sent;
  private final Sink sink;
  private final Queue<CompletableFuture<Batch>> batches = new ArrayDeque<>();
  private final Queue<Lane> idle = new ConcurrentLinkedQueue<>();
  private final Arena arena = Arena.ofShared();

  /** Platform threads, since a read holds its thread, and would starve the virtual ones. */
  private final ExecutorService threads =
      Executors.newFixedThreadPool(LANES, Thread.ofPlatform().name("scan").daemon().factory());

  BlockScan(SparseFile file, boolean pastCache, SentPrints sent, Sink sink) throws IOException {
    this.file = file;
    this.reader = new ParallelReader(file, pastCache);
    this.sent = sent;
    this.sink = sink;
  }

  /** Starts on blocks that follow all earlier ones. */
  void examine(Span span) throws IOException {
    for (long first = span.first(); first < span.end(); first += Blocks.MAX_BATCH) {
      if (batches.size() == LANES) {
        deliver();
      }
      var part = new Span(first, Math.min(span.end(), first + Blocks.MAX_BATCH));
      List<Print> before = sent.get(part);
      batches.add(
          Blocks.nextWithData(file, first) >= part.end()
              ? CompletableFuture.completedFuture(ofHole(part, before))
              : CompletableFuture.supplyAsync(() -> read(part, before), threads));
    }
  }

  /** Returns once every change has been reported. */
  void drain() throws IOException {
    while (!batches.isEmpty()) {
      deliver();
    }
  }

  @Override
  public void close() {
    threads.close();
    reader.close();
    arena.close();
  }

  private void deliver() throws IOException {
    Batch batch;
    try {
      batch = batches.remove().join();
    } catch (CompletionException e) {
      throw DroverException.from(e);
    }
    if (!batch.changes().isEmpty()) {
      sent.put(batch.span().first(), batch.prints());
    }
    for (Change change : batch.changes()) {
      sink.accept(change);
    }
  }

  private static Batch ofHole(Span span, List<Print> before) {
    return new Batch(
        span,
        Collections.nCopies(before.size(), Print.OF_ZEROS),
        IntStream.range(0, before.size())
            .filter(i -> !before.get(i).equals(Print.OF_ZEROS))
            .mapToObj(i -> new Change(span.first() + i, ByteString.EMPTY, ByteString.EMPTY))
            .toList());
  }

  private Batch read(Span span, List<Print> before) {
    Lane lane = requireNonNullElseGet(idle.poll(), Lane::new);
    try {
      return lane.compare(span, before);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      idle.add(lane);
    }
  }

  /** The buffers of one thread. */
  private final class Lane {
    private final MemorySegment buffer =
        arena.allocate(Blocks.BATCH_BYTES, ParallelReader.ALIGNMENT);
    private final long[] words = Fingerprinter.newBlock();

    Batch compare(Span span, List<Print> before) throws IOException {
      reader.read(span.offset(), buffer.asSlice(0, span.count() * Blocks.BYTES));
      var batch = new Batch(span, new ArrayList<>(), new ArrayList<>());
      for (int i = 0; i < before.size(); i++) {
        MemorySegment block = buffer.asSlice((long) i * Blocks.BYTES, Blocks.BYTES);
        MemorySegment.copy(block, JAVA_LONG, 0, words, 0, words.length);
        Print print = sent.fingerprinter.of(words);
        batch.prints().add(print);
        if (!print.equals(before.get(i))) {
          batch.changes().add(changeOf(span.first() + i, block));
        }
      }
      return batch;
    }

    private Change changeOf(long index, MemorySegment block) {
      byte[] content = block.asSlice(0, Blocks.length(file, index)).toArray(JAVA_BYTE);
      ByteString hash = Blocks.hash(content, content.length);
      return new Change(
          index, hash, hash.isEmpty() ? hash : UnsafeByteOperations.unsafeWrap(content));
    }
  }
}
