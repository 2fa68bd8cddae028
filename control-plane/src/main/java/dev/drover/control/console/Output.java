package dev.drover.control.console;

import dev.drover.transport.streams.MessageStream;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleNotice;

/**
 * Passes the hosts' messages to a viewer as one stream, and knows where the next host must begin.
 */
final class Output {
  private final MessageStream<?, AttachResponse> viewer;
  private long nextOffset;
  private boolean toldOfResize;

  Output(MessageStream<?, AttachResponse> viewer, long firstOffset) {
    this.viewer = viewer;
    this.nextOffset = firstOffset;
  }

  long nextOffset() {
    return nextOffset;
  }

  void pass(AttachResponse message) {
    if (message.hasOutput()) {
      nextOffset = message.getOutput().getOffset() + message.getOutput().getData().size();
    } else if (message.hasGap()) {
      nextOffset = message.getGap().getToOffset();
    } else if (message.getNotice().getKind() == ConsoleNotice.Kind.RESIZE_UNSUPPORTED) {
      if (toldOfResize) {
        return;
      }
      toldOfResize = true;
    }
    viewer.send(message);
  }
}
