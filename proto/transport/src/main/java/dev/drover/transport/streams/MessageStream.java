package dev.drover.transport.streams;

import static java.util.Objects.requireNonNullElse;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import io.grpc.stub.CallStreamObserver;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One end of a streaming call, which receives {@code I} and sends {@code O} by blocking.
 *
 * <p>Both directions obey flow control: {@link #send} waits while the peer is not reading, and only
 * a few messages are fetched ahead of {@link #receive}. Any thread may call any method. Failures,
 * an interrupt included, are thrown as {@link DroverException}.
 */
public abstract sealed class MessageStream<I, O> permits ClientStream, ServerStream {
  static final int PREFETCH = 8;

  private final CompletableFuture<@Nullable Void> ended = new CompletableFuture<>();

  // All of these are guarded by this object's monitor.
  private final Queue<I> inbox = new ArrayDeque<>();
  private int takenSinceRequest;
  private boolean peerFinished;
  private boolean finished;
  private @Nullable DroverException failure;

  abstract CallStreamObserver<O> call();

  /** Returns the next message, or null once the peer has finished sending. */
  public final synchronized @Nullable I receive() {
    awaitUntil(() -> !inbox.isEmpty() || peerFinished);
    I message = inbox.poll();
    // Each request wakes the network's thread, so several messages share one.
    if (message != null && ++takenSinceRequest == PREFETCH / 2) {
      call().request(takenSinceRequest);
      takenSinceRequest = 0;
    }
    return message;
  }

  /** Returns the next message, which the protocol says must come. */
  public final I expect(String what) {
    I message = receive();
    if (message == null) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, "the stream ended before " + what);
    }
    return message;
  }

  /** Sends a message, once the peer can take it. */
  public final synchronized void send(O message) {
    awaitUntil(() -> failure == null && (finished || call().isReady()));
    if (finished) {
      throw cancelled("the stream has ended");
    }
    call().onNext(message);
  }

  /**
   * Runs {@code action}, which must not block, once the call is over for any reason. It is how a
   * thread that waits for something else learns that the peer is gone.
   */
  public final void whenEnded(Runnable action) {
    var _ = ended.thenRun(action);
  }

  /** Ends this side with {@code ending}, unless it has already ended. */
  final synchronized void finish(Consumer<CallStreamObserver<O>> ending) {
    if (!finished && failure == null) {
      ending.accept(call());
    }
    finished = true;
    notifyAll();
  }

  final synchronized void onMessage(I message) {
    inbox.add(message);
    notifyAll();
  }

  final synchronized void onReady() {
    notifyAll();
  }

  final synchronized void onPeerFinished() {
    peerFinished = true;
    notifyAll();
  }

  /** Makes every wait throw {@code cause}, or the cause that was given first. */
  final void onEnded(DroverException cause) {
    synchronized (this) {
      failure = requireNonNullElse(failure, cause);
      notifyAll();
    }
    ended.complete(null);
  }

  static DroverException cancelled(String why) {
    return new DroverException(ErrorReason.OPERATION_CANCELLED, why);
  }

  private synchronized void awaitUntil(BooleanSupplier condition) {
    while (!condition.getAsBoolean()) {
      if (failure != null) {
        throw failure;
      }
      try {
        wait();
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw DroverException.from(e);
      }
    }
  }
}
