package dev.drover.control.api;

import dev.drover.control.console.ConsoleRelay;
import dev.drover.control.console.ConsoleTokens;
import dev.drover.control.console.LogRelay;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceImplBase;
import dev.drover.v1.ConsoleToken;
import dev.drover.v1.CreateConsoleTokenRequest;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.VmmOutput;
import io.grpc.stub.StreamObserver;

/** Serves {@code drover.v1.ConsoleService}. */
public final class ConsoleApi extends ConsoleServiceImplBase {
  private final ConsoleRelay relay;
  private final LogRelay logs;
  private final ConsoleTokens tokens;
  private final OpenStreams streams;

  public ConsoleApi(ConsoleRelay relay, LogRelay logs, ConsoleTokens tokens, OpenStreams streams) {
    this.relay = relay;
    this.logs = logs;
    this.tokens = tokens;
    this.streams = streams;
  }

  @Override
  public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> reply) {
    return streams.streaming(reply, relay::serve);
  }

  @Override
  public void readConsoleLog(ReadConsoleLogRequest request, StreamObserver<ConsoleOutput> reply) {
    streams.serverStreaming(reply, reader -> logs.sendConsoleLog(request, reader));
  }

  @Override
  public void readVmmLog(ReadVmmLogRequest request, StreamObserver<VmmOutput> reply) {
    streams.serverStreaming(reply, reader -> logs.sendVmmLog(request, reader));
  }

  @Override
  public void createConsoleToken(
      CreateConsoleTokenRequest request, StreamObserver<ConsoleToken> reply) {
    Calls.unary(reply, () -> tokens.issue(request));
  }
}
