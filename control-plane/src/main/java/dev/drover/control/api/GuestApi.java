package dev.drover.control.api;

import com.google.protobuf.ByteString;
import com.google.protobuf.Message;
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
import java.util.Iterator;
import java.util.function.Function;
import java.util.function.Predicate;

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
          guests.exec(
              first.getStart(), payloads(call, ExecRequest::hasInput, ExecRequest::getInput), call);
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
          call.send(
              guests.writeFile(
                  first.getStart(),
                  payloads(call, WriteFileRequest::hasData, WriteFileRequest::getData)));
        });
  }

  /** Gives the bytes of each message after the first, and null at the end. */
  private <T extends Message> Guests.Source payloads(
      ServerStream<T, ?> call, Predicate<T> hasPayload, Function<T, ByteString> payload) {
    Iterator<T> rest = validator.checkRest(call);
    return () -> {
      if (!rest.hasNext()) {
        return null;
      }
      T message = rest.next();
      requireOrder(hasPayload.test(message));
      return payload.apply(message);
    };
  }

  private static void requireOrder(boolean kept) {
    if (!kept) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "the first message must be `start`, and no other may be");
    }
  }
}
