package dev.drover.transport.streams;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.errors.DroverException;
import io.grpc.stub.CallStreamObserver;
import io.grpc.stub.ClientCallStreamObserver;
import io.grpc.stub.ClientResponseObserver;
import io.grpc.stub.StreamObserver;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The caller's end of a streaming call. Closing it cancels the call, if that is not over. */
public final class ClientStream<I, O> extends MessageStream<I, O> implements AutoCloseable {
  private volatile @Nullable ClientCallStreamObserver<O> call;

  private ClientStream() {}

  /** Starts a call in which the client streams, such as {@code open(stub::attach)}. */
  public static <I, O> ClientStream<I, O> open(
      Function<StreamObserver<I>, StreamObserver<O>> method) {
    var stream = new ClientStream<I, O>();
    var _ = method.apply(stream.new Listener());
    return stream;
  }

  /** Starts a call in which only the server streams, such as {@code open(stub::watch, request)}. */
  public static <I, O> ClientStream<I, O> open(BiConsumer<O, StreamObserver<I>> method, O request) {
    var stream = new ClientStream<I, O>();
    method.accept(request, stream.new Listener());
    return stream;
  }

  /** Tells the server that nothing more will be sent. */
  public void finishSending() {
    finish(CallStreamObserver::onCompleted);
  }

  @Override
  public void close() {
    onEnded(cancelled("the call was closed"));
    call().cancel("the caller closed the call", null);
  }

  @Override
  ClientCallStreamObserver<O> call() {
    return requireNonNull(call);
  }

  private final class Listener implements ClientResponseObserver<O, I> {
    @Override
    public void beforeStart(ClientCallStreamObserver<O> starting) {
      call = starting;
      starting.disableAutoRequestWithInitial(PREFETCH);
      starting.setOnReadyHandler(ClientStream.this::onReady);
    }

    @Override
    public void onNext(I message) {
      onMessage(message);
    }

    @Override
    public void onError(Throwable failure) {
      onEnded(DroverException.from(failure));
    }

    @Override
    public void onCompleted() {
      onPeerFinished();
      onEnded(cancelled("the server has ended the call"));
    }
  }
}
