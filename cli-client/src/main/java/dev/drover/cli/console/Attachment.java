package dev.drover.cli.console;

import com.google.protobuf.ByteString;
import dev.drover.cli.connection.Reconnection;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceStub;
import java.util.function.Consumer;

/**
 * Shows a console's output once and in order, by attaching again from the next offset whenever a
 * call breaks. Not thread-safe.
 */
final class Attachment {
  private final ConsoleServiceStub service;
  private final AttachOpen.Builder open;
  private final Reconnection reconnection;
  private final Screen screen;
  private boolean toldOfResize;

  /** Nobody waits for the answer to a query before this offset, so it would be taken for typing. */
  private long answerableOffset;

  Attachment(
      ConsoleServiceStub service, AttachOpen open, Reconnection reconnection, Screen screen) {
    this.service = service;
    this.open = open.toBuilder();
    this.reconnection = reconnection;
    this.screen = screen;
  }

  /**
   * Stays attached until the server ends the stream.
   *
   * @param onAttached called once, before any output is shown
   * @param sender run on a thread of its own for each call, and interrupted when that call is over
   */
  void run(Consumer<Attached> onAttached, Consumer<ClientStream<?, AttachRequest>> sender)
      throws InterruptedException {
    Consumer<Attached> greeting = onAttached;
    while (true) {
      try (ClientStream<AttachResponse, AttachRequest> call = ClientStream.open(service::attach)) {
        greeting.accept(attach(call));
        greeting = _ -> screen.tell("reconnected");
        converse(call, sender);
        return;
      } catch (DroverException e) {
        reconnection.awaitRetry(e, screen::tellOfOutage);
      }
    }
  }

  private Attached attach(ClientStream<AttachResponse, AttachRequest> call) {
    call.send(AttachRequest.newBuilder().setOpen(open).build());
    Attached attached = call.expect("the console was attached").getAttached();
    // By id, since the name could come to mean another VM.
    open.setVm(attached.getVmId())
        .setDevice(attached.getDevice())
        .setFromOffset(attached.getOffset());
    answerableOffset = open.getReadOnly() ? Long.MAX_VALUE : attached.getLiveOffset();
    reconnection.connected();
    return attached;
  }

  private void converse(
      ClientStream<AttachResponse, AttachRequest> call,
      Consumer<ClientStream<?, AttachRequest>> sender)
      throws InterruptedException {
    Thread sending = Thread.startVirtualThread(() -> sender.accept(call));
    try {
      for (AttachResponse next = call.receive(); next != null; next = call.receive()) {
        show(next);
      }
    } finally {
      sending.interrupt();
      sending.join();
    }
  }

  private void show(AttachResponse response) {
    switch (response.getKindCase()) {
      case OUTPUT -> show(response.getOutput());
      case GAP -> {
        screen.tellOfGap(response.getGap().getToOffset() - response.getGap().getFromOffset());
        open.setFromOffset(response.getGap().getToOffset());
      }
      case NOTICE -> show(response.getNotice());
      case ATTACHED,
          RETURNED_INPUT,
          RETURNED_RESIZE,
          KIND_NOT_SET -> {} // For relays, or from a later release.
    }
  }

  private void show(ConsoleOutput output) {
    ByteString data = output.getData();
    screen.write(data, Math.clamp(answerableOffset - output.getOffset(), 0, data.size()));
    open.setFromOffset(output.getOffset() + data.size());
  }

  private void show(ConsoleNotice notice) {
    boolean ofResize = notice.getKind() == ConsoleNotice.Kind.RESIZE_UNSUPPORTED;
    if (!(ofResize && toldOfResize)) {
      screen.tell(notice.getMessage());
    }
    toldOfResize |= ofResize;
  }
}
