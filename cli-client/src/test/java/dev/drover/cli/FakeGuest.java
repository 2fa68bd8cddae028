package dev.drover.cli;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExecExit;
import dev.drover.v1.ExecRequest;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import dev.drover.v1.GuestServiceGrpc;
import dev.drover.v1.ReadFileRequest;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileRequest;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * A guest with one file and one directory. Its {@code tee} copies its input to both outputs, its
 * {@code test} knows the directory, and any other program exits with 3 without reading.
 */
final class FakeGuest extends GuestServiceGrpc.GuestServiceImplBase {
  static final String CUT_FILE = "/cut";
  static final String DIRECTORY = "/srv";
  private static final int PART_BYTES = 100_000;

  final List<ExecStart> programs = new CopyOnWriteArrayList<>();
  final List<WriteFileStart> writes = new CopyOnWriteArrayList<>();
  volatile ByteString content = ByteString.EMPTY;

  @Override
  public StreamObserver<ExecRequest> exec(StreamObserver<ExecResponse> reply) {
    return Calls.streaming(reply, this::run);
  }

  @Override
  public void readFile(ReadFileRequest request, StreamObserver<ReadFileResponse> reply) {
    Calls.serverStreaming(
        reply,
        call -> {
          if (request.getPath().equals(DIRECTORY)) {
            throw new DroverException(ErrorReason.GUEST_FAILED, "cannot read it");
          }
          call.send(ReadFileResponse.newBuilder().setMode(06750).build());
          for (int at = 0; at < content.size(); at += PART_BYTES) {
            ByteString part = content.substring(at, Math.min(at + PART_BYTES, content.size()));
            call.send(ReadFileResponse.newBuilder().setData(part).build());
          }
          if (request.getPath().equals(CUT_FILE)) {
            throw new DroverException(ErrorReason.GUEST_FAILED, "the guest stopped");
          }
        });
  }

  @Override
  public StreamObserver<WriteFileRequest> writeFile(StreamObserver<WriteFileResponse> reply) {
    return Calls.streaming(reply, this::write);
  }

  private void run(ServerStream<ExecRequest, ExecResponse> call) {
    ExecStart start = call.expect("the start").getStart();
    programs.add(start);
    boolean tee = start.getCommand(0).equals("tee");
    if (tee) {
      for (ExecRequest next = call.receive(); next != null; next = call.receive()) {
        call.send(ExecResponse.newBuilder().setOutput(next.getInput()).build());
        call.send(ExecResponse.newBuilder().setErrorOutput(next.getInput()).build());
      }
    }
    boolean success = tee || start.getCommandList().equals(List.of("test", "-d", DIRECTORY));
    call.send(
        ExecResponse.newBuilder()
            .setExit(ExecExit.newBuilder().setStatus(success ? 0 : 3))
            .build());
  }

  private void write(ServerStream<WriteFileRequest, WriteFileResponse> call) {
    WriteFileStart start = call.expect("the start").getStart();
    ByteString received = ByteString.EMPTY;
    for (WriteFileRequest next = call.receive(); next != null; next = call.receive()) {
      received = received.concat(next.getData());
    }
    content = received;
    writes.add(start);
    call.send(WriteFileResponse.getDefaultInstance());
  }
}
