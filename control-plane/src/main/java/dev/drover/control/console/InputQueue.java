package dev.drover.control.console;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.streams.MessageStream;
import dev.drover.v1.AttachRequest;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What a viewer has sent and no host has taken. When it is full, flow control holds the viewer. */
final class InputQueue {
  private static final int CAPACITY = 4;

  @GuardedBy("this")
  private final Deque<AttachRequest> messages = new ArrayDeque<>();

  @GuardedBy("this")
  private boolean viewerFinished;

  /** Reads the viewer until it closes its side, or is gone. */
  void fillFrom(MessageStream<AttachRequest, ?> viewer) throws InterruptedException {
    try {
      for (AttachRequest message = viewer.receive(); message != null; message = viewer.receive()) {
        add(message);
      }
      finish();
    } catch (DroverException _) {
      // The call is over, which also ends the stream to the host.
    }
  }

  /** Sends to one host for as long as it takes input. A message leaves the queue only once sent. */
  void drainTo(ClientStream<?, AttachRequest> agent) throws InterruptedException {
    try {
      for (AttachRequest message = awaitFirst(); message != null; message = awaitFirst()) {
        agent.send(message);
        removeFirst();
      }
      agent.finishSending();
    } catch (DroverException _) {
      // The stream was half-closed or broke, and its reader learns which.
    }
  }

  /** Makes ready for another host, which needs what the last one returned first. */
  synchronized void startOver(List<AttachRequest> returned) {
    returned.reversed().forEach(messages::addFirst);
  }

  private synchronized void add(AttachRequest message) throws InterruptedException {
    while (messages.size() >= CAPACITY) {
      wait();
    }
    messages.addLast(message);
    notifyAll();
  }

  private synchronized void finish() {
    viewerFinished = true;
    notifyAll();
  }

  private synchronized @Nullable AttachRequest awaitFirst() throws InterruptedException {
    while (messages.isEmpty() && !viewerFinished) {
      wait();
    }
    return messages.peekFirst();
  }

  private synchronized void removeFirst() {
    messages.removeFirst();
    notifyAll();
  }
}
