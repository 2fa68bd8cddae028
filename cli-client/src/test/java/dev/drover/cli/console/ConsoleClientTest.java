package dev.drover.cli.console;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.ByteString;
import dev.drover.cli.connection.Reconnection;
import dev.drover.cli.console.ConsoleClient.Ending;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.testing.Failures;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleGap;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.WindowSize;
import io.grpc.stub.StreamObserver;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.Pipe;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Each test plays both the user, through a pipe, and the server, through its end of the call. */
@Timeout(60)
class ConsoleClientTest {
  private final DroverException outage =
      new DroverException(ErrorReason.HOST_UNREACHABLE, "the host is silent");

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final BlockingQueue<ServerStream<AttachRequest, AttachResponse>> calls =
      new LinkedBlockingQueue<>();
  private final ByteArrayOutputStream out = new ByteArrayOutputStream();
  private final ByteArrayOutputStream err = new ByteArrayOutputStream();
  private Pipe keyboard;
  private Duration patience = Duration.ofMinutes(1);
  private Set<Stdio.Stream> terminals = Set.of();
  private long liveOffset;
  private ConsoleClient client;
  private CompletableFuture<Ending> ending;
  private ServerStream<AttachRequest, AttachResponse> call;

  @BeforeEach
  void openKeyboard() throws IOException {
    keyboard = Pipe.open();
  }

  @AfterEach
  void closeKeyboard() throws IOException {
    keyboard.sink().close();
    keyboard.source().close();
  }

  @Test
  void pipedBytesPassUnchangedAndOutputIsShownUntilTheServerEnds() throws Exception {
    var everyByte = ByteString.newOutput();
    IntStream.range(0, 256).forEach(everyByte::write);
    ByteString bytes = everyByte.toByteString().concat(ByteString.copyFromUtf8("\030d"));
    start(DetachKeys.NONE, false);
    accept(0);

    keyboard.sink().write(bytes.asReadOnlyByteBuffer());
    keyboard.sink().close();
    assertThat(remainingInput()).isEqualTo(bytes);
    print(0, bytes);
    call.complete();

    assertThat(ending.get()).isEqualTo(Ending.CLOSED);
    assertThat(out.toByteArray()).isEqualTo(bytes.toByteArray());
    assertThat(err.size()).isZero();
  }

  @Test
  void whatWasTypedBeforeTheDetachKeysStillArrives() throws Exception {
    start(DetachKeys.DEFAULT, false);
    accept(0);

    type("sync\r\030d");

    assertThat(remainingInput().toStringUtf8()).isEqualTo("sync\r");
    assertThat(ending.get()).isEqualTo(Ending.DETACHED);
  }

  @Test
  void theDetachKeysWorkWhileTheServerTakesNoInput() throws Exception {
    start(DetachKeys.DEFAULT, false);
    accept(0);

    type("x".repeat(1 << 20) + "\030d");

    assertThat(ending.get()).isEqualTo(Ending.DETACHED);
  }

  @Test
  void aReadOnlyViewerSendsNoInput() throws Exception {
    start(DetachKeys.NONE, true);
    assertThat(accept(0).getReadOnly()).isTrue();

    type("reboot\r");
    keyboard.sink().close();

    assertThat(remainingInput()).isEmpty();
  }

  @Test
  void anOutageRepeatsNoOutputAndKeepsTheSizeAndWhatIsTypedMeanwhile() throws Exception {
    WindowSize size = WindowSize.newBuilder().setCols(120).setRows(40).build();
    start(DetachKeys.DEFAULT, false);
    client.resize(size);
    assertThat(accept(100).hasFromOffset()).isFalse();
    assertThat(call.receive().getResize()).isEqualTo(size);
    print(100, ByteString.copyFromUtf8("one "));

    call.fail(outage);
    await().until(() -> err.toString(UTF_8).contains("reconnecting"));
    type("typed");

    AttachOpen again = accept(104);
    assertThat(again.getFromOffset()).isEqualTo(104);
    assertThat(again.getVm()).isEqualTo("vm-id");
    assertThat(call.receive().getResize()).isEqualTo(size);
    assertThat(call.receive().getInput().toStringUtf8()).isEqualTo("typed");
    print(104, ByteString.copyFromUtf8("two"));
    call.complete();
    assertThat(ending.get()).isEqualTo(Ending.CLOSED);
    assertThat(out.toString(UTF_8)).isEqualTo("one two");
  }

  @Test
  void aTerminalAnswersLiveQueriesButNotThoseOfAnOutage() throws Exception {
    terminals = Set.of(Stdio.Stream.OUT);
    start(DetachKeys.NONE, false);
    accept(0);
    print(0, ByteString.copyFromUtf8("\033[6n\033["));
    call.fail(outage);

    liveOffset = 8;
    accept(6);
    print(6, ByteString.copyFromUtf8("6n\033[6n"));
    call.complete();

    assertThat(ending.get()).isEqualTo(Ending.CLOSED);
    assertThat(out.toString(UTF_8)).isEqualTo("\033[6n\033[6\030\033[6n");
  }

  @Test
  void aReadOnlyTerminalAnswersNothing() throws Exception {
    terminals = Set.of(Stdio.Stream.OUT);
    start(DetachKeys.NONE, true);
    accept(0);

    print(0, ByteString.copyFromUtf8("\033[6n"));
    call.complete();

    assertThat(ending.get()).isEqualTo(Ending.CLOSED);
    assertThat(out.toString(UTF_8)).isEqualTo("\033[6\030");
  }

  @Test
  void onARawTerminalEachNoticeHasALineOfItsOwn() throws Exception {
    terminals = Set.of(Stdio.Stream.OUT, Stdio.Stream.ERR);
    start(DetachKeys.NONE, false);
    accept(0);

    print(0, ByteString.copyFromUtf8("half a line"));
    for (String message : new String[] {"paused", "resumed"}) {
      var notice = ConsoleNotice.newBuilder().setMessage(message);
      call.send(AttachResponse.newBuilder().setNotice(notice).build());
    }
    call.complete();

    assertThat(ending.get()).isEqualTo(Ending.CLOSED);
    assertThat(err.toString(UTF_8)).isEqualTo("\r\n[paused]\r\n[resumed]\r\n");
  }

  @Test
  void aGapIsToldAndNotAskedForAgain() throws Exception {
    start(DetachKeys.NONE, false);
    accept(0);

    call.send(
        AttachResponse.newBuilder().setGap(ConsoleGap.newBuilder().setToOffset(2048)).build());
    call.fail(outage);

    assertThat(accept(2048).getFromOffset()).isEqualTo(2048);
    assertThat(err.toString(UTF_8)).contains("missed 2 KiB");
  }

  @Test
  void anOutageThatOutlastsThePatienceFails() throws Exception {
    patience = Duration.ZERO;
    start(DetachKeys.NONE, false);
    accept(0);

    call.fail(outage);
    calls.take().fail(outage);

    Failures.assertFails(ending::get, ErrorReason.HOST_UNREACHABLE, "the host is silent");
  }

  private void start(DetachKeys keys, boolean readOnly) throws IOException {
    var service =
        new ConsoleServiceGrpc.ConsoleServiceImplBase() {
          @Override
          public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> replies) {
            return Calls.streaming(replies, ConsoleClientTest.this::lendToTest);
          }
        };
    var stub =
        ConsoleServiceGrpc.newStub(
            grpc.channel(grpc.serve(service.bindService()), Identity.CONTROL));
    var stdio = new Stdio(Channels.newInputStream(keyboard.source()), out, err, terminals, true);
    var open = AttachOpen.newBuilder().setVm("web").setReadOnly(readOnly).build();
    client =
        new ConsoleClient(
            stub,
            open,
            new Reconnection(patience, () -> {}),
            new Screen(stdio),
            Duration.ofSeconds(1));
    ending =
        CompletableFuture.supplyAsync(
            () -> client.run(stdio.in(), keys, _ -> {}), Thread::startVirtualThread);
  }

  private void lendToTest(ServerStream<AttachRequest, AttachResponse> stream) {
    var over = new CompletableFuture<Void>();
    stream.whenEnded(() -> over.complete(null));
    calls.add(stream);
    over.join();
  }

  private AttachOpen accept(long offset) throws InterruptedException {
    call = calls.take();
    AttachOpen open = call.receive().getOpen();
    call.send(
        AttachResponse.newBuilder()
            .setAttached(
                Attached.newBuilder().setVmId("vm-id").setOffset(offset).setLiveOffset(liveOffset))
            .build());
    return open;
  }

  private void print(long offset, ByteString data) {
    call.send(
        AttachResponse.newBuilder()
            .setOutput(ConsoleOutput.newBuilder().setOffset(offset).setData(data))
            .build());
  }

  private void type(String keys) throws IOException {
    keyboard.sink().write(ByteBuffer.wrap(keys.getBytes(UTF_8)));
  }

  private ByteString remainingInput() {
    ByteString input = ByteString.EMPTY;
    for (AttachRequest next = call.receive(); next != null; next = call.receive()) {
      input = input.concat(next.getInput());
    }
    return input;
  }
}
