package dev.drover.agent.pty;

import dev.drover.agent.console.AttachCall;
import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.console.Viewer;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import dev.drover.websocket.ConsoleServer;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A hub on a pty, and its viewers. */
final class PtyConsole implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(PtyConsole.class);
  private static final int HISTORY_BYTES = 1 << 20;

  private final Pty pty;
  private final ConsoleHub hub;
  private final Thread recorder;

  /** Starts to read {@code pty}, and to copy its output to {@code record}. */
  PtyConsole(Pty pty, Path scratch, OutputStream record) throws IOException {
    this.pty = pty;
    hub = new ConsoleHub(ConsoleDevice.SERIAL, true, scratch, HISTORY_BYTES);
    Viewer viewer = hub.attach(AttachOpen.newBuilder().setFromOffset(0).build());
    recorder = Thread.ofVirtual().name("log file").start(() -> copy(viewer, record));
    hub.connect(pty.openPort());
    hub.releaseInput();
  }

  /** Serves {@code Attach}. */
  void serve(ServerStream<AttachRequest, AttachResponse> stream) throws InterruptedException {
    if (AttachCall.begin(stream).serve(hub, ConsoleServer.TERMINAL_ID, pty.path().toString())) {
      throw gone();
    }
  }

  /** Waits until the pty goes away, and tells the viewers. Returns the failure that they get. */
  DroverException awaitEnd() throws IOException, InterruptedException {
    pty.awaitHangUp();
    hub.disconnect();
    DroverException gone = gone();
    hub.announce(
        ConsoleNotice.newBuilder()
            .setKind(ConsoleNotice.Kind.DELETED)
            .setMessage(gone.getMessage())
            .build());
    recorder.join();
    return gone;
  }

  @Override
  public void close() throws IOException {
    hub.close();
  }

  private DroverException gone() {
    return new DroverException(
        ErrorReason.WRONG_STATE, pty.path() + " has gone away: its other end was closed");
  }

  private static void copy(Viewer viewer, OutputStream record) {
    try (viewer) {
      for (AttachResponse next = viewer.next(); next != null; next = viewer.next()) {
        if (next.hasGap()) {
          long missed = next.getGap().getToOffset() - next.getGap().getFromOffset();
          log.warn("The log file is too slow, and has missed {} bytes", missed);
        }
        next.getOutput().getData().writeTo(record);
      }
    } catch (IOException | InterruptedException e) {
      log.warn("Going on without the log file: {}", DroverException.from(e).getMessage());
    }
  }
}
