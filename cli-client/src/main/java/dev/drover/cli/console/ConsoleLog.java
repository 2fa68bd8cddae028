package dev.drover.cli.console;

import com.google.protobuf.ByteString;
import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.Reconnection;
import dev.drover.cli.output.Text;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceStub;
import dev.drover.v1.ReadConsoleLogRequest;

/** Prints a console's log, each byte once, whatever breaks on the way. */
final class ConsoleLog {
  private final ConsoleServiceStub service;
  private final Reconnection reconnection;
  private final Screen screen;
  private final ReadConsoleLogRequest.Builder request;
  private boolean begun;
  private long nextOffset;

  ConsoleLog(Cluster cluster, Screen screen, ReadConsoleLogRequest request) {
    this.service = ConsoleServiceGrpc.newStub(cluster.channel());
    this.reconnection = cluster.reconnection();
    this.screen = screen;
    this.request = request.toBuilder();
  }

  /** Prints the log up to its present end. */
  void print() {
    while (true) {
      try (ClientStream<ConsoleOutput, ReadConsoleLogRequest> log =
          ClientStream.open(service::readConsoleLog, request.build())) {
        for (ConsoleOutput piece = log.receive(); piece != null; piece = log.receive()) {
          reconnection.connected();
          show(piece);
        }
        return;
      } catch (DroverException e) {
        reconnection.awaitRetry(e, screen::tellOfOutage);
      }
    }
  }

  /** Goes on from where {@link #print} ended, until the VM is deleted. */
  void follow() throws InterruptedException {
    var open =
        AttachOpen.newBuilder()
            .setVm(request.getVm())
            .setDevice(request.getDevice())
            .setFromOffset(nextOffset)
            .setReadOnly(true);
    new Attachment(service, open.build(), reconnection, screen).run(_ -> {}, _ -> {});
  }

  private void show(ConsoleOutput piece) {
    if (!begun) {
      beginAt(piece.getOffset());
    } else if (piece.getOffset() > nextOffset) {
      screen.tellOfGap(piece.getOffset() - nextOffset);
    }
    ByteString data = piece.getData();
    screen.replay(data.substring(Math.clamp(nextOffset - piece.getOffset(), 0, data.size())));
    nextOffset = Math.max(nextOffset, piece.getOffset() + data.size());
  }

  private void beginAt(long offset) {
    if (offset > 0 && !request.hasTailLines()) {
      screen.tell("the first %s of this log has been rotated away".formatted(Text.size(offset)));
    }
    begun = true;
    // The last lines will be others by the time of a retry, which therefore reads all and skips.
    request.clearTailLines();
  }
}
