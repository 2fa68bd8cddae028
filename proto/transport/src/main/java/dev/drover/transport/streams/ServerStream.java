package dev.drover.transport.streams;

import dev.drover.transport.errors.DroverException;
import io.grpc.stub.CallStreamObserver;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;

/** The server's end of a streaming call. See {@link Calls}. */
public final class ServerStream<I, O> extends MessageStream<I, O> {
  private final ServerCallStreamObserver<O> call;

  ServerStream(ServerCallStreamObserver<O> call) {
    this.call = call;
    call.setOnReadyHandler(this::onReady);
    call.setOnCancelHandler(() -> onEnded(cancelled("the caller has gone")));
  }

  /** Ends the call with an error, from any thread. The handler's waits then throw it. */
  public void fail(DroverException failure) {
    finish(observer -> observer.onError(failure.toGrpc()));
    onEnded(failure);
  }

  /** Ends the call with success, from any thread. The handler's waits then throw. */
  public void complete() {
    finish(CallStreamObserver::onCompleted);
    onEnded(cancelled("the call has ended"));
  }

  @Override
  ServerCallStreamObserver<O> call() {
    return call;
  }

  StreamObserver<I> listen() {
    call.disableAutoRequest();
    call.request(PREFETCH);
    return new StreamObserver<>() {
      @Override
      public void onNext(I message) {
        onMessage(message);
      }

      @Override
      public void onError(Throwable failure) {
        onEnded(cancelled("the caller has gone"));
      }

      @Override
      public void onCompleted() {
        onPeerFinished();
      }
    };
  }
}
