package dev.drover.control.guest;

import com.google.protobuf.ByteString;
import dev.drover.control.guest.Supervisor.Order;
import java.util.function.Consumer;

/**
 * One of a program's two outputs. A batch is read while it grows, and the next is ordered only once
 * this one has been passed on: that is how a slow caller slows the program.
 */
final class Output {
  private final Supervisor supervisor;
  private final String name;
  private final Order fill;
  private final Consumer<ByteString> caller;

  private GuestFile batch;
  private long batchBytes;
  private boolean batchIsWhole;
  private boolean ended;

  Output(Supervisor supervisor, String name, Order fill, Consumer<ByteString> caller) {
    this.supervisor = supervisor;
    this.name = name;
    this.fill = fill;
    this.caller = caller;
    batch = orderBatch();
  }

  void onBatchWhole() {
    batchIsWhole = true;
  }

  boolean hasEnded() {
    return ended;
  }

  /** Passes on the next piece, and returns whether anything happened. */
  boolean advance() {
    if (ended) {
      return false;
    }
    GuestFile.Piece piece = batch.read();
    if (!piece.data().isEmpty()) {
      batchBytes += piece.data().size();
      caller.accept(piece.data());
    }
    if (!batchIsWhole || !piece.atEnd()) {
      return !piece.data().isEmpty();
    }
    // Every read before the pipe's end gives at least a byte.
    ended = batchBytes < Supervisor.READS_PER_BATCH;
    if (!ended) {
      batchBytes = 0;
      batchIsWhole = false;
      batch = orderBatch();
    }
    return true;
  }

  private GuestFile orderBatch() {
    GuestFile file = supervisor.emptied(name);
    supervisor.tell(fill);
    return file;
  }
}
