package dev.drover.faults;

import static java.util.Objects.requireNonNullElse;

import com.google.common.util.concurrent.MoreExecutors;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import java.util.List;
import java.util.concurrent.Executor;

/**
 * One call on the {@link Network}. Its messages pass the tap on threads of its own, so the tap can
 * kill either end without holding any lock of theirs.
 */
final class Wire<I, O> extends ClientCall<I, O> {
  private static final Executor THREADS = Thread::startVirtualThread;

  private final Network network;
  private final Network.Port caller;
  private final Network.Port callee;
  private final MethodDescriptor<I, O> method;
  private final ClientCall<I, O> call;
  private final Executor outbound = MoreExecutors.newSequentialExecutor(THREADS);
  private final Executor inbound;
  private volatile ClientCall.Listener<O> listener;
  private volatile boolean started;
  private volatile boolean answered;
  private volatile boolean ended;

  Wire(
      Network network,
      Network.Port caller,
      Network.Port callee,
      MethodDescriptor<I, O> method,
      CallOptions options,
      Channel next) {
    this.network = network;
    this.caller = caller;
    this.callee = callee;
    this.method = method;
    // A blocking stub wakes only for what runs on its own executor.
    inbound =
        MoreExecutors.newSequentialExecutor(requireNonNullElse(options.getExecutor(), THREADS));
    call = next.newCall(method, options.withExecutor(THREADS));
  }

  List<Network.Port> ends() {
    return List.of(caller, callee);
  }

  boolean calls(MethodDescriptor<?, ?> other) {
    return method.getFullMethodName().equals(other.getFullMethodName());
  }

  boolean isAnswered() {
    return answered;
  }

  /** Ends the call at both ends, as a broken connection does. */
  void sever() {
    end(Status.UNAVAILABLE.withDescription("the connection is broken"), new Metadata());
    cancel("the connection is broken", null);
  }

  @Override
  public void start(ClientCall.Listener<O> starting, Metadata headers) {
    listener = starting;
    // No cut may come between the two, or the callee would never hear of it.
    synchronized (network) {
      if (network.admit(this)) {
        call.start(new Answers(), headers);
        started = true;
      } else {
        sever();
      }
    }
  }

  @Override
  public void request(int count) {
    if (started) {
      call.request(count);
    }
  }

  @Override
  public boolean isReady() {
    return started && call.isReady();
  }

  @Override
  public void sendMessage(I message) {
    outbound.execute(
        () -> {
          if (survives(message)) {
            call.sendMessage(message);
          }
        });
  }

  @Override
  public void halfClose() {
    outbound.execute(
        () -> {
          if (isWhole()) {
            call.halfClose();
          }
        });
  }

  @Override
  public void cancel(String message, Throwable cause) {
    outbound.execute(() -> call.cancel(message, cause));
  }

  private boolean survives(Object message) {
    if (isWhole()) {
      network.tap().passing(message, callee.party());
    }
    return isWhole();
  }

  private boolean isWhole() {
    return !ended && !caller.isSilent() && !callee.isSilent();
  }

  private synchronized void deliver(Runnable callback) {
    if (!ended) {
      inbound.execute(callback);
    }
  }

  private synchronized void end(Status status, Metadata trailers) {
    deliver(() -> listener.onClose(status, trailers));
    ended = true;
    network.forget(this);
  }

  private final class Answers extends ClientCall.Listener<O> {
    @Override
    public void onMessage(O message) {
      if (survives(message)) {
        deliver(() -> listener.onMessage(message));
        answered = true;
      }
    }

    @Override
    public void onReady() {
      deliver(listener::onReady);
    }

    @Override
    public void onClose(Status status, Metadata trailers) {
      if (isWhole()) {
        end(status, trailers);
      }
    }
  }
}
