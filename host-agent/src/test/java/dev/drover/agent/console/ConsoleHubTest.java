package dev.drover.agent.console;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.untilBlocked;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.testing.GuestPort;
import dev.drover.transport.linux.Descriptor;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleNotice.Kind;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.WindowSize;
import java.io.Closeable;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ConsoleHubTest {
  private static final AttachOpen REPLAY = AttachOpen.getDefaultInstance();
  private static final String EVERY_BYTE = new String(IntStream.range(0, 256).toArray(), 0, 256);

  @TempDir Path directory;
  private final List<Closeable> open = new ArrayList<>();
  private ConsoleHub hub;
  private GuestPort guest;

  @BeforeEach
  void start() throws IOException {
    hub = hub("log", 256);
    guest = connect(hub, Duration.ZERO);
    announce(Kind.STARTED);
  }

  @AfterEach
  void close() throws IOException {
    for (Closeable resource : open) {
      resource.close();
    }
  }

  @Test
  void eachViewerBeginsWhereItAsks() throws Exception {
    print("abc");
    Viewer replay = hub.attach(REPLAY);
    Viewer live = hub.attach(AttachOpen.newBuilder().setSkipHistory(true).build());
    Viewer resumed =
        hub.attach(AttachOpen.newBuilder().setFromOffset(2).setSkipHistory(true).build());
    Viewer ahead = hub.attach(AttachOpen.newBuilder().setFromOffset(-1).build());
    print("de");
    assertThat(replay.attached().getLiveOffset()).isEqualTo(3);
    assertThat(List.of(read(replay), read(live), read(resumed), read(ahead)))
        .containsExactly("abcde", "de", "cde", "de");
  }

  @Test
  void aWaitingViewerIsWokenByOutput() throws Exception {
    Future<AttachResponse> next = untilBlocked(hub.attach(REPLAY)::next);
    guest.print("x");
    assertThat(next.get().getOutput().getData()).isEqualTo(bytes("x"));
  }

  @Test
  void aSlowViewerIsToldWhatItMissedAndKeepsItsNotices() throws Exception {
    Viewer slow = hub.attach(REPLAY);
    print("a".repeat(10));
    announce(Kind.REBOOTED);
    print("b".repeat(90) + EVERY_BYTE);
    assertThat(read(slow)).isEqualTo("<gap 0-10><REBOOTED><gap 10-100>" + EVERY_BYTE);
  }

  @Test
  void offsetsAndViewersOutlastAPort() throws Exception {
    Viewer viewer = hub.attach(REPLAY);
    guest.print("last words");
    hub.disconnect();
    announce(Kind.STOPPED);
    assertThat(read(hub.attach(REPLAY))).isEqualTo("last words<STOPPED>");
    guest = connect(hub, Duration.ZERO);
    announce(Kind.STARTED);
    print("again");
    assertThat(read(viewer)).isEqualTo("last words<STOPPED><STARTED>again");
  }

  @Test
  void offsetsAndHistoryAreRecoveredFromTheLog() throws Exception {
    print("lost" + EVERY_BYTE);
    hub.close();
    assertThat(read(hub("log", 256).attach(AttachOpen.newBuilder().setFromOffset(0).build())))
        .isEqualTo("<gap 0-4>" + EVERY_BYTE);
  }

  @Test
  void aLargePasteOfEveryByteArrivesWhole() throws Exception {
    Viewer viewer = hub.attach(REPLAY);
    String piece = EVERY_BYTE.repeat(1024);
    viewer.write(bytes(piece));
    viewer.write(bytes(piece));
    guest.awaitReceived(piece + piece);
  }

  @Test
  void aPacedPortRestsAfterEach64Bytes() throws Exception {
    guest = connect(hub, Duration.ofMillis(20));
    long start = System.nanoTime();
    hub.attach(REPLAY).write(bytes(EVERY_BYTE));
    guest.awaitReceived(EVERY_BYTE);
    assertThat(Duration.ofNanos(System.nanoTime() - start))
        .isGreaterThanOrEqualTo(Duration.ofMillis(60));
  }

  @Test
  void inputIsDroppedWhileStoppedAndWaitsWhilePaused() throws Exception {
    Viewer viewer = hub.attach(REPLAY);
    announce(Kind.STOPPED);
    viewer.write(bytes("dropped"));
    announce(Kind.STARTED);
    announce(Kind.PAUSED);
    viewer.write(bytes("held"));
    hub.settleInput();
    assertThat(guest.received()).isEmpty();
    announce(Kind.RESUMED);
    guest.awaitReceived("held");
  }

  @Test
  void afterARollbackHeldAndSealedInputArrivesOnce() throws Exception {
    Future<Boolean> late = holdAndSeal();
    hub.releaseInput();
    assertThat(late.get()).isTrue();
    guest.awaitReceived("held,late");
  }

  @Test
  void afterAMoveHeldInputTravelsAndSealedInputIsRefused() throws Exception {
    Future<Boolean> late = holdAndSeal();
    ConsoleHub there = hub("there", 256);
    GuestPort arrived = connect(there, Duration.ZERO);
    there.holdInput();
    there.attach(REPLAY).write(bytes("typed there"));
    there.restore(hub.seal());
    announce(Kind.MIGRATED);
    there.releaseInput();
    assertThat(late.get()).isFalse();
    arrived.awaitReceived("held,typed there");
    assertThat(guest.received()).isEmpty();
  }

  @Test
  void theEndOfTheOldVmmDoesNotUndoAMove() throws Exception {
    announce(Kind.MIGRATED);
    announce(Kind.STOPPED);
    Viewer viewer = hub.attach(REPLAY);
    assertThat(viewer.write(bytes("late"))).isFalse();
    assertThat(read(viewer)).isEqualTo("<MIGRATED>");
  }

  @Test
  void closingAViewerFreesItsWaitingWrite() throws Exception {
    Viewer viewer = hub.attach(REPLAY);
    hub.holdInput();
    viewer.write(bytes("x".repeat(64 << 10)));
    Future<Boolean> write = untilBlocked(() -> viewer.write(bytes("more")));
    viewer.close();
    write.get();
    assertThat(hub.seal().getHeldInput().size()).isEqualTo(64 << 10);
  }

  @Test
  void historyFromAnotherHostKeepsItsOffsetsAndOrder() throws Exception {
    var output = ConsoleOutput.newBuilder().setOffset(500).setData(bytes("old")).build();
    hub.restore(output);
    assertFails(() -> hub.restore(output), ErrorReason.INVALID_REQUEST, "out of order");
    print("new");
    assertThat(hub.history(0)).contains(output.toBuilder().setData(bytes("oldnew")).build());
  }

  @ParameterizedTest
  @CsvSource({"0,24,0", "80,0,0", "65536,24,0", "80,-1,0", "80,24,65536"})
  void anImpossibleWindowIsRefused(int cols, int rows, int pixels) {
    var size = WindowSize.newBuilder().setCols(cols).setRows(rows).setXPixels(pixels).build();
    assertFails(() -> hub.attach(REPLAY).resize(size), ErrorReason.INVALID_REQUEST, "65535");
  }

  @Test
  void aViewerIsToldOnceThatResizingDoesNothing() throws Exception {
    Viewer viewer = hub.attach(REPLAY);
    viewer.resize(WindowSize.newBuilder().setCols(80).setRows(24).build());
    viewer.resize(WindowSize.newBuilder().setCols(81).setRows(24).build());
    assertThat(read(viewer)).isEqualTo("<RESIZE_UNSUPPORTED>");
  }

  @Test
  void aReadOnlyViewerChangesNothing() throws Exception {
    Viewer viewer = hub.attach(AttachOpen.newBuilder().setReadOnly(true).build());
    assertFails(() -> viewer.write(bytes("x")), ErrorReason.NOT_PERMITTED);
    viewer.resize(WindowSize.newBuilder().setCols(80).setRows(24).build());
    assertThat(hub.seal().hasSize()).isFalse();
  }

  @Test
  void oneMessageCarriesAtMostOneMebibyte() {
    assertFails(
        () -> hub.attach(REPLAY).write(bytes("x".repeat((1 << 20) + 1))),
        ErrorReason.LIMIT_EXCEEDED);
  }

  @Test
  void aNewTerminalGetsTheLastSize() throws Exception {
    hub.attach(REPLAY)
        .resize(
            WindowSize.newBuilder().setCols(65535).setRows(43).setXPixels(7).setYPixels(9).build());
    long unlock = 0x40045431L;
    long getNumber = 0x80045430L;
    long getWindowSize = 0x5413;
    try (Arena arena = Arena.ofConfined();
        Descriptor master =
            Descriptor.open(
                Path.of("/dev/ptmx"), Descriptor.READ_WRITE | Descriptor.NO_CONTROLLING_TERMINAL)) {
      MemorySegment value = arena.allocate(8, 8);
      master.control(unlock, value);
      master.control(getNumber, value);
      var terminal =
          ByteDevice.openTerminal(Path.of("/dev/pts/" + value.get(ValueLayout.JAVA_INT, 0)));
      hub.connect(new ConsolePort(terminal, true, Duration.ZERO, Duration.ZERO));
      master.control(getWindowSize, value);
      assertThat(value.toArray(ValueLayout.JAVA_SHORT)).containsExactly(43, -1, 7, 9);
    }
  }

  /** Returns a write that waits for the outcome. */
  private Future<Boolean> holdAndSeal() throws InterruptedException {
    Viewer viewer = hub.attach(REPLAY);
    hub.holdInput();
    viewer.write(bytes("held,"));
    assertThat(hub.seal().getHeldInput()).isEqualTo(bytes("held,"));
    return untilBlocked(() -> viewer.write(bytes("late")));
  }

  private ConsoleHub hub(String name, int history) throws IOException {
    var opened = new ConsoleHub(ConsoleDevice.SERIAL, false, directory.resolve(name), history);
    open.add(opened::close);
    return opened;
  }

  private GuestPort connect(ConsoleHub to, Duration pace) throws IOException {
    var port = new GuestPort(directory.resolve("port"), pace);
    open.add(port);
    to.connect(port.port());
    return port;
  }

  private void print(String text) throws IOException {
    guest.print(text);
    hub.drain();
  }

  private void announce(Kind kind) {
    hub.announce(ConsoleNotice.newBuilder().setKind(kind).build());
  }

  private static String read(Viewer viewer) throws Exception {
    viewer.finish();
    return Transcript.of(viewer.attached().getOffset(), viewer::next);
  }

  private static ByteString bytes(String text) {
    return ByteString.copyFrom(text, ISO_8859_1);
  }
}
