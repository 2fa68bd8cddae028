package dev.drover.control.api;

import dev.drover.control.console.ConsoleRelay;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceImplBase;
import io.grpc.stub.StreamObserver;

/** Serves {@code drover.v1.ConsoleService}. */
public final class ConsoleApi extends ConsoleServiceImplBase {
  private final ConsoleRelay relay;
  private final OpenStreams streams;

  public ConsoleApi(ConsoleRelay relay, OpenStreams streams) {
    this.relay = relay;
    this.streams = streams;
  }

  @Override
  public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> reply) {
    return streams.streaming(reply, relay::serve);
  }
}
