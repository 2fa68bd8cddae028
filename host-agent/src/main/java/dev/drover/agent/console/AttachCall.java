package dev.drover.agent.console;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import java.util.concurrent.CountDownLatch;

/** One {@code Attach} call, as a viewer of a hub. */
public final class AttachCall {
  /** Ctrl-C, Enter, Ctrl-D. */
  private static final ByteString SESSION_RESET = ByteString.copyFromUtf8("\003\r\004");

  private final ServerStream<AttachRequest, AttachResponse> stream;
  private final AttachOpen open;
  private final CountDownLatch outputEnded = new CountDownLatch(1);

  private AttachCall(ServerStream<AttachRequest, AttachResponse> stream, AttachOpen open) {
    this.stream = stream;
    this.open = open;
  }

  /** Waits for the call's first message. */
  public static AttachCall begin(ServerStream<AttachRequest, AttachResponse> stream) {
    AttachRequest first = stream.expect("`open`");
    if (!first.hasOpen()) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, "the first message must be `open`");
    }
    return new AttachCall(stream, first.getOpen());
  }

  public AttachOpen open() {
    return open;
  }

  /** Serves the call until either end has finished, and returns whether the console was deleted. */
  @CanIgnoreReturnValue
  public boolean serve(ConsoleHub hub, String vmId, String vmName) throws InterruptedException {
    try (Viewer viewer = hub.attach(open)) {
      stream.whenEnded(viewer::close);
      stream.whenEnded(outputEnded::countDown);
      stream.send(
          AttachResponse.newBuilder()
              .setAttached(viewer.attached().setVmId(vmId).setVmName(vmName))
              .build());
      Thread input = Thread.startVirtualThread(() -> forwardInput(viewer));
      for (AttachResponse next = viewer.next(); next != null; next = viewer.next()) {
        stream.send(next);
        ConsoleNotice.Kind notice = next.getNotice().getKind();
        if (notice == ConsoleNotice.Kind.MIGRATED) {
          outputEnded.countDown();
          input.join();
          return false;
        }
        if (notice == ConsoleNotice.Kind.DELETED) {
          return true;
        }
      }
      return false;
    }
  }

  private void forwardInput(Viewer viewer) {
    try {
      for (AttachRequest request = stream.receive(); request != null; request = stream.receive()) {
        if (request.hasResize() && !viewer.resize(request.getResize())) {
          giveBack(AttachResponse.newBuilder().setReturnedResize(request.getResize()));
        } else if (!request.hasResize() && !viewer.write(inputOf(request))) {
          giveBack(AttachResponse.newBuilder().setReturnedInput(inputOf(request)));
        }
      }
      viewer.finish();
    } catch (InterruptedException | RuntimeException e) {
      stream.fail(DroverException.from(e));
    }
  }

  private void giveBack(AttachResponse.Builder late) throws InterruptedException {
    outputEnded.await();
    stream.send(late.build());
  }

  private static ByteString inputOf(AttachRequest request) {
    return switch (request.getKindCase()) {
      case INPUT -> request.getInput();
      case RESET_SESSION -> SESSION_RESET;
      default ->
          throw new DroverException(
              ErrorReason.INVALID_REQUEST,
              "after `open`, a message is `input`, `resize` or `reset_session`");
    };
  }
}
