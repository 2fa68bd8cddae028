package dev.drover.cli.console;

import com.google.protobuf.ByteString;
import dev.drover.cli.connection.Reconnection;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceStub;
import dev.drover.v1.WindowSize;
import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/**
 * One viewer of a console, on plain streams.
 *
 * <p>Three threads keep any one stall from stopping the rest: one reads the keyboard into the
 * {@link Outbox}, one drains that into the current call, and one runs the {@link Attachment}. So
 * the detach keys work whatever the server does. Input is never sent twice; what was in flight on a
 * broken call is lost.
 */
final class ConsoleClient {
  private static final int READ_BYTES = 4096;

  /** Why a console ended without a failure. */
  enum Ending {
    DETACHED,
    /** The input ended and the guest has accepted it, or the VM was deleted. */
    CLOSED
  }

  private final Attachment attachment;
  private final boolean readOnly;
  private final Screen screen;
  private final Duration linger;
  private final Outbox outbox = new Outbox();
  private final CompletableFuture<Ending> ending = new CompletableFuture<>();
  private volatile boolean detached;

  /**
   * Makes a viewer, which does nothing until it is run.
   *
   * @param linger how long output must be quiet after the input has ended, and how long the last
   *     keys before a detach get to arrive
   */
  ConsoleClient(
      ConsoleServiceStub service,
      AttachOpen open,
      Reconnection reconnection,
      Screen screen,
      Duration linger) {
    this.attachment = new Attachment(service, open, reconnection, screen);
    this.readOnly = open.getReadOnly();
    this.screen = screen;
    this.linger = linger;
  }

  /** Tells the guest of a window size, now and after each reconnection. Any thread may call it. */
  void resize(WindowSize size) {
    outbox.resize(size);
  }

  /**
   * Runs the console to its end.
   *
   * @param onAttached called once, before any output is shown or any key is read
   */
  Ending run(InputStream keyboard, DetachKeys keys, Consumer<Attached> onAttached) {
    Consumer<Attached> begin =
        attached -> {
          onAttached.accept(attached);
          // A platform thread, since nothing can interrupt a read of standard input.
          Thread.ofPlatform()
              .daemon()
              .start(() -> endOnFailure(() -> readKeys(keyboard, keys.newFilter())));
        };
    Thread receiver = Thread.startVirtualThread(() -> endOnFailure(() -> stayAttached(begin)));
    try {
      return ending.join();
    } catch (CompletionException e) {
      throw DroverException.from(e);
    } finally {
      receiver.interrupt();
    }
  }

  private void stayAttached(Consumer<Attached> onAttached) throws InterruptedException {
    attachment.run(onAttached, this::send);
    ending.complete(detached ? Ending.DETACHED : Ending.CLOSED);
  }

  private void send(ClientStream<?, AttachRequest> call) {
    try {
      outbox.drainTo(call::send);
      if (!detached) {
        screen.awaitQuiet(linger);
      }
      call.finishSending();
    } catch (DroverException | InterruptedException _) {
      // The call is over, and the receiving thread knows why.
    }
  }

  private void readKeys(InputStream keyboard, DetachKeys.Filter filter)
      throws IOException, InterruptedException {
    byte[] buffer = new byte[READ_BYTES];
    int length;
    while (!filter.detached() && (length = keyboard.read(buffer)) >= 0) {
      ByteString input = filter.pass(buffer, length);
      if (!readOnly && !input.isEmpty()) {
        outbox.put(AttachRequest.newBuilder().setInput(input).build());
      }
    }
    detached = filter.detached();
    outbox.close();
    if (detached) {
      var _ = ending.completeOnTimeout(Ending.DETACHED, linger.toNanos(), TimeUnit.NANOSECONDS);
    }
  }

  private void endOnFailure(Task task) {
    try {
      task.run();
    } catch (Throwable e) {
      ending.completeExceptionally(e);
    }
  }

  private interface Task {
    void run() throws IOException, InterruptedException;
  }
}
