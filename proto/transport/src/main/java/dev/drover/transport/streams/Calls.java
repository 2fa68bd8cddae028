package dev.drover.transport.streams;

import dev.drover.transport.errors.DroverException;
import io.grpc.Context;
import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import java.util.concurrent.Callable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Serves gRPC methods with blocking code. A call ends when its handler returns, and whatever a
 * handler throws reaches the caller as a structured error.
 */
public final class Calls {
  private static final Logger log = LoggerFactory.getLogger(Calls.class);

  private Calls() {}

  /** The body of a streaming method. It runs on its own virtual thread, in the call's context. */
  @FunctionalInterface
  public interface Handler<I, O> {
    void handle(ServerStream<I, O> stream) throws Exception;
  }

  /** Serves a method with one request and one response. */
  public static <O> void unary(StreamObserver<O> observer, Callable<O> handler) {
    O response;
    try {
      response = handler.call();
    } catch (Exception e) {
      observer.onError(explain(e).toGrpc());
      return;
    }
    observer.onNext(response);
    observer.onCompleted();
  }

  /** Serves a method in which only the server streams. */
  public static <O> void serverStreaming(StreamObserver<O> observer, Handler<Void, O> handler) {
    start(new ServerStream<>((ServerCallStreamObserver<O>) observer), handler);
  }

  /** Serves a method in which the client streams, whether or not the server does. */
  public static <I, O> StreamObserver<I> streaming(
      StreamObserver<O> observer, Handler<I, O> handler) {
    var stream = new ServerStream<I, O>((ServerCallStreamObserver<O>) observer);
    StreamObserver<I> listener = stream.listen();
    start(stream, handler);
    return listener;
  }

  private static <I, O> void start(ServerStream<I, O> stream, Handler<I, O> handler) {
    Runnable serve =
        () -> {
          try {
            handler.handle(stream);
            stream.complete();
          } catch (Throwable e) {
            stream.fail(explain(e));
          }
        };
    Thread.ofVirtual().name("call").start(Context.current().wrap(serve));
  }

  private static DroverException explain(Throwable thrown) {
    DroverException failure = DroverException.from(thrown);
    if (failure.code() == Status.Code.INTERNAL) {
      log.error("A call failed", thrown);
    }
    return failure;
  }
}
