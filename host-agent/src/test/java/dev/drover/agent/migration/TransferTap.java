package dev.drover.agent.migration;

import dev.drover.agent.testing.Checkpoint;
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.ForwardingClientCall;
import io.grpc.ForwardingClientCallListener;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;

/** Stops a migration's stream at the two moments around the handover. */
final class TransferTap implements ClientInterceptor {
  /** The destination is prepared, and the source does not know yet. */
  volatile Checkpoint whenPrepared = () -> {};

  /** The source has handed over, and the destination does not know yet. */
  volatile Checkpoint beforeCommit = () -> {};

  @Override
  public <I, O> ClientCall<I, O> interceptCall(
      MethodDescriptor<I, O> method, CallOptions options, Channel next) {
    return new ForwardingClientCall.SimpleForwardingClientCall<>(next.newCall(method, options)) {
      @Override
      public void start(ClientCall.Listener<O> listener, Metadata headers) {
        super.start(
            new ForwardingClientCallListener.SimpleForwardingClientCallListener<>(listener) {
              @Override
              public void onMessage(O message) {
                if (message instanceof TransferResponse response && response.hasPrepared()) {
                  whenPrepared.run();
                }
                super.onMessage(message);
              }
            },
            headers);
      }

      @Override
      public void sendMessage(I message) {
        if (message instanceof TransferRequest request && request.hasCommit()) {
          beforeCommit.run();
        }
        super.sendMessage(message);
      }
    };
  }
}
