package dev.drover.control.api;

import com.google.protobuf.ByteString;
import dev.drover.control.guest.Guests;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExecRequest;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.GuestServiceGrpc.GuestServiceImplBase;
import dev.drover.v1.ReadFileRequest;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileRequest;
import dev.drover.v1.WriteFileResponse;
import io.grpc.stub.StreamObserver;
import org.jspecify.annotations.Nullable;

/** Serves {@code drover.v1.GuestService}. */
public final class GuestApi extends GuestServiceImplBase {
  private final Guests guests;
  private final RequestValidator validator;
  private final OpenStreams streams;

  public GuestApi(Guests guests, RequestValidator validator, OpenStreams streams) {
    this.guests = guests;
    this.validator = validator;
    this.streams = streams;
  }

  @Override
  public StreamObserver<ExecRequest> exec(StreamObserver<ExecResponse> reply) {
    return streams.streaming(
        reply,
        call -> {
          ExecRequest first = validator.check(call.expect("its first message, `start`"));
          requireOrder(first.hasStart());
          guests.exec(first.getStart(), () -> nextInput(call), call);
        });
  }

  @Override
  public void readFile(ReadFileRequest request, StreamObserver<ReadFileResponse> reply) {
    streams.serverStreaming(reply, call -> guests.readFile(request, call::send));
  }

  @Override
  public StreamObserver<WriteFileRequest> writeFile(StreamObserver<WriteFileResponse> reply) {
    return streams.streaming(
        reply,
        call -> {
          WriteFileRequest first = validator.check(call.expect("its first message, `start`"));
          requireOrder(first.hasStart());
          call.send(guests.writeFile(first.getStart(), () -> nextData(call)));
        });
  }

  private @Nullable ByteString nextInput(ServerStream<ExecRequest, ?> call) {
    ExecRequest message = call.receive();
    if (message == null) {
      return null;
    }
    requireOrder(validator.check(message).hasInput());
    return message.getInput();
  }

  private @Nullable ByteString nextData(ServerStream<WriteFileRequest, ?> call) {
    WriteFileRequest message = call.receive();
    if (message == null) {
      return null;
    }
    requireOrder(validator.check(message).hasData());
    return message.getData();
  }

  private static void requireOrder(boolean kept) {
    if (!kept) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "the first message must be `start`, and no other may be");
    }
  }
}
