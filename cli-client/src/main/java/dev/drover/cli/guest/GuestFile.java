package dev.drover.cli.guest;

import com.google.protobuf.ByteString;
import dev.drover.cli.files.Chunks;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Text;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ExecRequest;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import dev.drover.v1.GuestServiceGrpc;
import dev.drover.v1.ReadFileRequest;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileRequest;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.OptionalInt;
import java.util.function.Consumer;

/** One copy of a file to or from a guest. Only a few of its pieces are in memory at a time. */
final class GuestFile {
  private final Stdio stdio;
  private final GuestServiceGrpc.GuestServiceStub service;
  private final GuestPath location;
  private long copiedBytes;

  GuestFile(Invocation invocation, GuestPath location) {
    this.stdio = invocation.stdio();
    this.service = GuestServiceGrpc.newStub(invocation.cluster().channel());
    this.location = location;
  }

  /** Hands the content to {@code sink}, and returns the file's mode if the guest tells it. */
  OptionalInt read(Consumer<ByteString> sink) {
    var request = ReadFileRequest.newBuilder().setVm(location.vm()).setPath(location.path());
    OptionalInt mode = OptionalInt.empty();
    try (ClientStream<ReadFileResponse, ReadFileRequest> call =
        ClientStream.open(service::readFile, request.build())) {
      for (ReadFileResponse part = call.receive(); part != null; part = call.receive()) {
        if (part.hasMode()) {
          mode = OptionalInt.of(part.getMode());
        }
        sink.accept(part.getData());
        count(part.getData());
      }
    }
    return mode;
  }

  /** Writes the file, or one called {@code name} in it should it be a directory. */
  void write(InputStream content, String name, OptionalInt mode) throws IOException {
    var start =
        WriteFileStart.newBuilder()
            .setVm(location.vm())
            .setPath(location.path())
            .setNameInDirectory(name);
    mode.ifPresent(start::setMode);
    try (ClientStream<WriteFileResponse, WriteFileRequest> call =
        ClientStream.open(service::writeFile)) {
      call.send(WriteFileRequest.newBuilder().setStart(start).build());
      Chunks.forEach(
          content,
          data -> {
            call.send(WriteFileRequest.newBuilder().setData(data).build());
            count(data);
          });
      call.finishSending();
      var _ = call.expect("the file was written");
    }
  }

  /** Asks the guest, and takes any failure to answer for a no. */
  boolean isDirectory() {
    var start =
        ExecStart.newBuilder()
            .setVm(location.vm())
            .addAllCommand(List.of("test", "-d", location.path()));
    try (ClientStream<ExecResponse, ExecRequest> call = ClientStream.open(service::exec)) {
      call.send(ExecRequest.newBuilder().setStart(start).build());
      call.finishSending();
      ExecResponse answer = call.expect("the guest answered");
      return answer.hasExit() && answer.getExit().getStatus() == 0;
    } catch (DroverException _) {
      return false;
    }
  }

  private void count(ByteString data) {
    copiedBytes += data.size();
    stdio.status("%s: copied %s".formatted(location, Text.size(copiedBytes)));
  }
}
