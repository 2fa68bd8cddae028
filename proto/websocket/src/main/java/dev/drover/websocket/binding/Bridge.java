package dev.drover.websocket.binding;

import static dev.drover.v1.ErrorReason.ERROR_REASON_UNSPECIFIED;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleNotice;
import dev.drover.websocket.http.WebSocket;
import io.grpc.Status;
import io.netty.handler.codec.http.websocketx.WebSocketCloseStatus;
import java.time.Duration;

/**
 * Carries messages between one WebSocket and its call, with a thread for each direction. Neither
 * takes a message until the last has been passed on, so a slow end slows the other and nothing
 * piles up between them.
 */
final class Bridge {
  /** How long the console gets to take the input that a client sent before it left. */
  private static final Duration LAST_INPUT_TIME = Duration.ofSeconds(30);

  private interface Direction {
    void forward() throws InterruptedException;
  }

  private final WebSocket socket;
  private final ClientStream<AttachResponse, AttachRequest> call;
  private final Query query;
  private final boolean followsMigration;

  Bridge(
      WebSocket socket,
      ClientStream<AttachResponse, AttachRequest> call,
      Query query,
      boolean followsMigration) {
    this.socket = socket;
    this.call = call;
    this.query = query;
    this.followsMigration = followsMigration;
  }

  /** Returns when the socket has closed. Closing the call then ends whichever thread is left. */
  void run(Attached attached, TimeScale scale) throws InterruptedException {
    socket.send(ControlMessages.connected(attached));
    sendEvent(ControlMessages.attached(attached, query.open().getReadOnly()));
    var _ = start("web input", this::forwardInput);
    Thread output = start("web output", this::forwardOutput);
    socket.awaitClosed();
    var _ = output.join(scale.apply(LAST_INPUT_TIME));
  }

  private void forwardInput() throws InterruptedException {
    try {
      for (var message = socket.receive(); message != null; message = socket.receive()) {
        pass(message);
      }
    } catch (WebSocket.Violation e) {
      end(e.status(), String.valueOf(e.getMessage()));
    }
    call.finishSending();
  }

  private void pass(WebSocket.Message message) throws InterruptedException {
    AttachRequest request;
    try {
      request = requestOf(message);
    } catch (DroverException mistake) {
      socket.send(ControlMessages.error(mistake.getMessage()));
      return;
    }
    try {
      call.send(request);
    } catch (DroverException _) {
      // The call has ended. The other thread says why, after the last of the output.
    }
  }

  private AttachRequest requestOf(WebSocket.Message message) {
    AttachRequest request =
        message.isText()
            ? ControlMessages.parse(message.data())
            : AttachRequest.newBuilder().setInput(message.data()).build();
    if (query.open().getReadOnly() && !request.hasResize()) {
      throw new DroverException(NOT_PERMITTED, "a read-only viewer cannot send input");
    }
    return request;
  }

  private void forwardOutput() throws InterruptedException {
    try {
      for (AttachResponse next = call.receive(); next != null; next = call.receive()) {
        switch (next.getKindCase()) {
          case OUTPUT -> socket.send(next.getOutput().getData());
          case GAP -> sendEvent(ControlMessages.gap(next.getGap()));
          case NOTICE -> pass(next.getNotice());
          // Only a client that follows the VM has a use for returned input.
          case ATTACHED, RETURNED_INPUT, RETURNED_RESIZE, KIND_NOT_SET -> {}
        }
      }
      socket.close(WebSocketCloseStatus.NORMAL_CLOSURE);
    } catch (DroverException failure) {
      if (failure.code() != Status.Code.UNAVAILABLE) {
        end(WebSocketCloseStatus.INTERNAL_SERVER_ERROR, failure.getMessage());
      } else if (failure.reason() == ERROR_REASON_UNSPECIFIED) {
        end(WebSocketCloseStatus.ENDPOINT_UNAVAILABLE, "the server is shutting down");
      } else {
        end(WebSocketCloseStatus.TRY_AGAIN_LATER, failure.getMessage());
      }
    }
  }

  private void pass(ConsoleNotice notice) throws InterruptedException {
    sendEvent(ControlMessages.notice(notice));
    if (notice.getKind() == ConsoleNotice.Kind.MIGRATED && !followsMigration) {
      end(
          WebSocketCloseStatus.NORMAL_CLOSURE,
          "the VM has left this host; a console on the control plane follows it");
    }
  }

  private void sendEvent(String event) throws InterruptedException {
    if (query.events()) {
      socket.send(event);
    }
  }

  private void end(WebSocketCloseStatus status, String why) throws InterruptedException {
    socket.send(ControlMessages.error(why));
    socket.close(status);
  }

  private Thread start(String name, Direction direction) {
    return Thread.ofVirtual()
        .name(name)
        .start(
            () -> {
              try {
                direction.forward();
              } catch (InterruptedException _) {
                socket.close(WebSocketCloseStatus.ENDPOINT_UNAVAILABLE);
              }
            });
  }
}
