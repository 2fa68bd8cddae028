package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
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
import io.grpc.ManagedChannel;
import java.util.Iterator;
import java.util.List;

/** Runs programs and copies files in one VM, through {@code GuestService}. */
public final class GuestAgent {
  private static final int CHUNK_BYTES = 1 << 20;

  private final ManagedChannel channel;
  private final String vm;

  /** A program in the guest. Closing it kills the program. */
  public record Running(ClientStream<ExecResponse, ExecRequest> call) implements AutoCloseable {
    /** Returns the next piece of standard output. */
    public String nextOutput() {
      return call.expect("output").getOutput().toStringUtf8();
    }

    /** Gives it all of its input, and waits for its end. */
    public Programs.Result finish(String input) {
      if (!input.isEmpty()) {
        call.send(ExecRequest.newBuilder().setInput(ByteString.copyFromUtf8(input)).build());
      }
      call.finishSending();
      ByteString out = ByteString.EMPTY;
      ByteString err = ByteString.EMPTY;
      while (true) {
        ExecResponse response = call.expect("the exit status");
        if (response.hasExit()) {
          return new Programs.Result(
              response.getExit().getStatus(), out.toStringUtf8(), err.toStringUtf8());
        }
        out = out.concat(response.getOutput());
        err = err.concat(response.getErrorOutput());
      }
    }

    @Override
    public void close() {
      call.close();
    }
  }

  GuestAgent(ManagedChannel channel, String vm) {
    this.channel = channel;
    this.vm = vm;
  }

  public static ExecStart.Builder command(String... words) {
    return ExecStart.newBuilder().addAllCommand(List.of(words));
  }

  /** Waits until the guest has booted far enough for its agent to answer. */
  @CanIgnoreReturnValue
  public GuestAgent await() {
    new Vms(channel)
        .until(vm, current -> assertThat(current.getGuest().getAgentVersion()).isNotEmpty());
    return this;
  }

  /** Has the guest reboot itself, and waits until its agent answers again. */
  @CanIgnoreReturnValue
  public GuestAgent reboot() {
    var vms = new Vms(channel);
    int boots = vms.get(vm).getRuntime().getBootCount();
    try (Running _ = start(command("reboot", "-f"))) {
      vms.until(
          vm, current -> assertThat(current.getRuntime().getBootCount()).isGreaterThan(boots));
    }
    return await();
  }

  public Running start(ExecStart.Builder start) {
    ClientStream<ExecResponse, ExecRequest> call = ClientStream.open(api()::exec);
    call.send(ExecRequest.newBuilder().setStart(start.setVm(vm)).build());
    return new Running(call);
  }

  public Programs.Result exec(ExecStart.Builder start, String input) {
    try (Running program = start(start)) {
      return program.finish(input);
    }
  }

  /** Runs a shell script that must succeed, and returns what it printed. */
  @CanIgnoreReturnValue
  public String sh(String script) {
    return exec(command("sh", "-ec", script), "").succeeded().strip();
  }

  /** Returns how much memory the guest's kernel has. */
  public long memoryMib() {
    return Long.parseLong(sh("awk '/MemTotal/ { print $2 }' /proc/meminfo")) >> 10;
  }

  public WriteFileResponse write(WriteFileStart.Builder start, ByteString content) {
    try (ClientStream<WriteFileResponse, WriteFileRequest> call =
        ClientStream.open(api()::writeFile)) {
      call.send(WriteFileRequest.newBuilder().setStart(start.setVm(vm)).build());
      for (int from = 0; from < content.size(); from += CHUNK_BYTES) {
        ByteString data = content.substring(from, Math.min(content.size(), from + CHUNK_BYTES));
        call.send(WriteFileRequest.newBuilder().setData(data).build());
      }
      call.finishSending();
      return call.expect("the confirmation");
    }
  }

  /** Returns a whole file as one message. */
  public ReadFileResponse read(String path) {
    Iterator<ReadFileResponse> parts =
        Vms.patient(GuestServiceGrpc.newBlockingStub(channel))
            .readFile(ReadFileRequest.newBuilder().setVm(vm).setPath(path).build());
    ReadFileResponse.Builder whole = parts.next().toBuilder();
    parts.forEachRemaining(part -> whole.setData(whole.getData().concat(part.getData())));
    return whole.build();
  }

  private GuestServiceGrpc.GuestServiceStub api() {
    return Vms.patient(GuestServiceGrpc.newStub(channel));
  }
}
