package dev.drover.transport.streams;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.untilBlocked;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ErrorReason;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class MessageStreamTest {
  private static final AttachRequest REQUEST = AttachRequest.getDefaultInstance();

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();

  @Test
  void aSenderWaitsForAReaderAndLosesNothing() throws Exception {
    var opened = new CompletableFuture<ServerStream<AttachRequest, AttachResponse>>();
    var client =
        call(
            stream -> {
              opened.complete(stream);
              stream.receive();
            });
    var server = opened.get();
    for (int offset = 0; offset < MessageStream.PREFETCH; offset++) {
      server.send(output(offset));
    }
    Future<Boolean> rest =
        untilBlocked(
            () -> {
              IntStream.range(MessageStream.PREFETCH, 100)
                  .forEach(offset -> server.send(output(offset)));
              return true;
            });
    for (int offset = 0; offset < 100; offset++) {
      assertThat(client.receive()).isEqualTo(output(offset));
    }
    assertThat(rest.get()).isTrue();
  }

  @Test
  void aServerCanAnswerAfterTheClientHasFinished() throws IOException {
    var client =
        call(
            stream -> {
              int count = 0;
              while (stream.receive() != null) {
                count++;
              }
              stream.send(output(count));
            });
    IntStream.range(0, 20).forEach(_ -> client.send(REQUEST));
    client.finishSending();
    assertThat(client.receive()).isEqualTo(output(20));
    assertThat(client.receive()).isNull();
    assertFails(() -> client.send(REQUEST), ErrorReason.OPERATION_CANCELLED);
  }

  @Test
  void anErrorComesAfterTheMessagesBeforeIt() throws IOException {
    var client =
        call(
            stream -> {
              stream.send(output(1));
              throw new DroverException(ErrorReason.WRONG_STATE, "not now");
            });
    assertThat(client.receive()).isEqualTo(output(1));
    assertFails(client::receive, ErrorReason.WRONG_STATE, "not now");
    assertFails(() -> client.send(REQUEST), ErrorReason.WRONG_STATE, "not now");
  }

  @Test
  void aCancelIsNeverTakenForTheEndOfInput() throws Exception {
    var seen = new CompletableFuture<Throwable>();
    var ended = new CountDownLatch(1);
    var client =
        call(
            stream -> {
              stream.whenEnded(ended::countDown);
              stream.send(output(0));
              seen.complete(catchThrowable(stream::receive));
            });
    client.receive();
    client.close();
    assertThat(DroverException.from(seen.get()).reason())
        .isEqualTo(ErrorReason.OPERATION_CANCELLED);
    ended.await();
  }

  @Test
  void aMissingMessageIsNamed() throws IOException {
    var client = call(stream -> stream.expect("the header"));
    client.finishSending();
    assertFails(client::receive, ErrorReason.INVALID_REQUEST, "ended before the header");
  }

  @Test
  void anInterruptEndsAWaitAndStaysSet() throws IOException {
    var client = call(MessageStream::receive);
    Thread.currentThread().interrupt();
    assertFails(client::receive, ErrorReason.OPERATION_CANCELLED, "interrupted");
    assertThat(Thread.interrupted()).isTrue();
  }

  private ClientStream<AttachResponse, AttachRequest> call(
      Calls.Handler<AttachRequest, AttachResponse> handler) throws IOException {
    var service =
        new ConsoleServiceGrpc.ConsoleServiceImplBase() {
          @Override
          public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> observer) {
            return Calls.streaming(observer, handler);
          }
        };
    return ClientStream.open(
        ConsoleServiceGrpc.newStub(
                grpc.channel(grpc.serve(service.bindService()), Identity.CONTROL))
            ::attach);
  }

  private static AttachResponse output(long offset) {
    return AttachResponse.newBuilder()
        .setOutput(ConsoleOutput.newBuilder().setOffset(offset))
        .build();
  }
}
