package dev.drover.agent.attach;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.VmmOutput;
import java.io.File;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import java.util.stream.IntStream;

/** Streams the logs of a VM's consoles and of its VMM. */
final class Logs {
  private static final int READ_BYTES = 64 << 10;
  private static final Duration FOLLOW_INTERVAL = Duration.ofMillis(250);

  /** Gives the first piece of a log at or after an offset. */
  @FunctionalInterface
  private interface Source {
    Optional<ConsoleOutput> read(long offset) throws IOException;
  }

  private Logs() {}

  static void sendConsoleLog(
      ManagedVm vm, ReadConsoleLogRequest request, ServerStream<?, ConsoleOutput> stream)
      throws IOException {
    ConsoleHub hub = vm.consoles().hub(request.getDevice());
    long end = hub.end();
    long start =
        request.hasTailLines() ? startOfLastLines(hub::history, end, request.getTailLines()) : 0;
    if (copy(hub::history, start, end, stream::send) == start) {
      stream.send(ConsoleOutput.newBuilder().setOffset(end).build());
    }
  }

  static void sendVmmLog(ManagedVm vm, ReadVmmLogRequest request, ServerStream<?, VmmOutput> stream)
      throws IOException, InterruptedException {
    File file = vm.vmmLog().toFile();
    Source source = offset -> read(file, offset);
    var callEnded = new CountDownLatch(1);
    stream.whenEnded(callEnded::countDown);
    long offset =
        request.hasTailLines()
            ? startOfLastLines(source, file.length(), request.getTailLines())
            : 0;
    do {
      long end = file.length();
      offset =
          copy(
              source,
              end < offset ? 0 : offset,
              end,
              piece -> stream.send(VmmOutput.newBuilder().setData(piece.getData()).build()));
    } while (request.getFollow()
        && !vm.isGone()
        && !callEnded.await(FOLLOW_INTERVAL.toNanos(), TimeUnit.NANOSECONDS));
  }

  /**
   * Reads the log twice, first to count its lines, so that memory does not grow with their number.
   */
  private static long startOfLastLines(Source source, long end, int lines) throws IOException {
    if (lines == 0) {
      return end;
    }
    var starts = new AtomicLong(1);
    forEachLaterLine(source, end, _ -> starts.incrementAndGet());
    var toSkip = new AtomicLong(starts.get() - Integer.toUnsignedLong(lines));
    var found = new AtomicLong();
    forEachLaterLine(
        source,
        end,
        start -> {
          if (toSkip.decrementAndGet() == 0) {
            found.set(start);
          }
        });
    return found.get();
  }

  /** Gives the offset of each line but the first. */
  private static void forEachLaterLine(Source source, long end, LongConsumer start)
      throws IOException {
    copy(
        source,
        0,
        end - 1,
        piece ->
            IntStream.range(0, piece.getData().size())
                .filter(at -> piece.getData().byteAt(at) == '\n')
                .forEach(at -> start.accept(piece.getOffset() + at + 1)));
  }

  /**
   * Gives {@code sink} what the log has of a range, and returns the offset after the last piece.
   */
  @CanIgnoreReturnValue
  private static long copy(Source source, long from, long to, Consumer<ConsoleOutput> sink)
      throws IOException {
    long offset = from;
    while (offset < to) {
      ConsoleOutput piece =
          source.read(offset).filter(found -> found.getOffset() < to).orElse(null);
      if (piece == null) {
        break;
      }
      ByteString data =
          piece
              .getData()
              .substring(0, (int) Math.min(piece.getData().size(), to - piece.getOffset()));
      sink.accept(piece.toBuilder().setData(data).build());
      offset = piece.getOffset() + data.size();
    }
    return offset;
  }

  private static Optional<ConsoleOutput> read(File file, long offset) throws IOException {
    try (var log = new RandomAccessFile(file, "r")) {
      byte[] buffer = new byte[READ_BYTES];
      log.seek(offset);
      int count = log.read(buffer);
      return count <= 0
          ? Optional.empty()
          : Optional.of(
              ConsoleOutput.newBuilder()
                  .setOffset(offset)
                  .setData(ByteString.copyFrom(buffer, 0, count))
                  .build());
    } catch (FileNotFoundException _) {
      return Optional.empty();
    }
  }
}
