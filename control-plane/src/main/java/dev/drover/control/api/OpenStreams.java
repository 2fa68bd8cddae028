package dev.drover.control.api;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The streaming calls in progress, so that shutdown can tell their callers to come back. */
public final class OpenStreams {
  private final Set<ServerStream<?, ?>> open = ConcurrentHashMap.newKeySet();

  /** Ends every stream with UNAVAILABLE. */
  public void endAll() {
    Status leaving = Status.UNAVAILABLE.withDescription("the control plane is shutting down");
    open.forEach(stream -> stream.fail(DroverException.from(leaving.asRuntimeException())));
  }

  <O> void serverStreaming(StreamObserver<O> observer, Calls.Handler<Void, O> handler) {
    Calls.serverStreaming(observer, tracked(handler));
  }

  <I, O> StreamObserver<I> streaming(StreamObserver<O> observer, Calls.Handler<I, O> handler) {
    return Calls.streaming(observer, tracked(handler));
  }

  private <I, O> Calls.Handler<I, O> tracked(Calls.Handler<I, O> handler) {
    return stream -> {
      open.add(stream);
      stream.whenEnded(() -> open.remove(stream));
      handler.handle(stream);
    };
  }
}
