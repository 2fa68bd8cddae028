package dev.drover.control.guest;

import com.google.protobuf.ByteString;
import dev.drover.control.guest.Supervisor.Order;
import dev.drover.control.tasks.Wakeup;

/**
 * A program's input. What arrives while the program takes one batch becomes the next, and once that
 * is large the caller has to wait.
 */
final class Input {
  private static final int BATCH_BYTES = 1 << 20;

  private final Supervisor supervisor;

  // Guarded by this object's monitor.
  private ByteString waiting = ByteString.EMPTY;
  private boolean callerFinished;

  private boolean wanted = true;

  Input(Supervisor supervisor) {
    this.supervisor = supervisor;
  }

  /** Gathers what the caller sends, on a thread of its own. */
  void gather(Guests.Source caller, Wakeup news) throws InterruptedException {
    for (ByteString data = caller.next(); data != null; data = caller.next()) {
      add(data);
      news.signal();
    }
    synchronized (this) {
      callerFinished = true;
    }
    news.signal();
  }

  void onBatchTaken() {
    wanted = true;
  }

  /** Passes on a batch or the end, if the program is ready, and returns whether it did. */
  boolean advance() {
    ByteString batch;
    synchronized (this) {
      if (!wanted || (waiting.isEmpty() && !callerFinished)) {
        return false;
      }
      batch = waiting;
      waiting = ByteString.EMPTY;
      notifyAll();
    }
    wanted = false;
    if (batch.isEmpty()) {
      supervisor.tell(Order.END_INPUT);
    } else {
      GuestFile file = supervisor.emptied("in");
      file.write(batch);
      file.flush();
      supervisor.tell(Order.FEED);
    }
    return true;
  }

  private synchronized void add(ByteString data) throws InterruptedException {
    while (!waiting.isEmpty() && waiting.size() + data.size() > BATCH_BYTES) {
      wait();
    }
    waiting = waiting.concat(data);
  }
}
