package dev.drover.control.guest;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ExecRequest;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import java.util.List;

/** The caller's end of one Exec call. */
final class Program implements AutoCloseable {
  private final ClientStream<ExecResponse, ExecRequest> call;
  private ByteString output = ByteString.EMPTY;
  private ByteString errorOutput = ByteString.EMPTY;

  Program(TestGuest guest, ExecStart.Builder start) {
    call = ClientStream.open(guest.service()::exec);
    send(ExecRequest.newBuilder().setStart(start));
  }

  static ExecStart.Builder command(String... words) {
    return ExecStart.newBuilder().setVm("web").addAllCommand(List.of(words));
  }

  static ExecStart.Builder script(String script) {
    return command("sh", "-c", script);
  }

  void send(ExecRequest.Builder message) {
    call.send(message.build());
  }

  void type(ByteString input) {
    send(ExecRequest.newBuilder().setInput(input));
  }

  void endInput() {
    call.finishSending();
  }

  /** Waits for the next line of the standard output. */
  String readLine() {
    while (!output.toStringUtf8().contains("\n")) {
      assertThat(receive().hasExit()).as("ended, saying '%s'", errors()).isFalse();
    }
    String[] parts = output.toStringUtf8().split("\n", 2);
    output = ByteString.copyFromUtf8(parts[1]);
    return parts[0];
  }

  /** Waits for the end, and returns the status. */
  @CanIgnoreReturnValue
  int finish() {
    ExecResponse message = receive();
    while (!message.hasExit()) {
      message = receive();
    }
    assertThat(call.receive()).isNull();
    return message.getExit().getStatus();
  }

  ByteString output() {
    return output;
  }

  String errors() {
    return errorOutput.toStringUtf8();
  }

  @Override
  public void close() {
    call.close();
  }

  private ExecResponse receive() {
    ExecResponse message = call.expect("the exit status");
    output = output.concat(message.getOutput());
    errorOutput = errorOutput.concat(message.getErrorOutput());
    return message;
  }
}
