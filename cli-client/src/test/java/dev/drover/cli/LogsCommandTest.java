package dev.drover.cli;

import static dev.drover.cli.FakeEvents.event;
import static dev.drover.cli.FakeEvents.synced;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc.ConsoleServiceImplBase;
import dev.drover.v1.Event;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmmOutput;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class LogsCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final FakeVms vms = new FakeVms();
  private final FakeEvents events = new FakeEvents();
  private final Script<ReadConsoleLogRequest, ConsoleOutput> consoleLog = new Script<>();
  private final Script<ReadVmmLogRequest, VmmOutput> vmmLog = new Script<>();
  private final List<AttachOpen> attachments = new CopyOnWriteArrayList<>();
  private final Vm web = vms.add("web", "host-1");
  private Shell shell;

  /** Its logs follow their scripts, and its console prints "live" and is then gone. */
  private final class FakeConsoles extends ConsoleServiceImplBase {
    @Override
    public void readConsoleLog(ReadConsoleLogRequest request, StreamObserver<ConsoleOutput> reply) {
      consoleLog.answer(request, reply);
    }

    @Override
    public void readVmmLog(ReadVmmLogRequest request, StreamObserver<VmmOutput> reply) {
      vmmLog.answer(request, reply);
    }

    @Override
    public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> reply) {
      return Calls.streaming(
          reply,
          call -> {
            AttachOpen open = call.expect("open").getOpen();
            attachments.add(open);
            long offset = open.getFromOffset();
            var attached = Attached.newBuilder().setOffset(offset);
            call.send(AttachResponse.newBuilder().setAttached(attached).build());
            call.send(AttachResponse.newBuilder().setOutput(at(offset, "live")).build());
          });
    }
  }

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server =
        grpc.serve(vms.bindService(), events.bindService(), new FakeConsoles().bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aPipeGetsTheExactBytesAndATerminalNoQuery() {
    List<ConsoleOutput> log = List.of(at(0, "\0\r\n\033["), at(5, "6n# "));
    consoleLog.sendThenEnd(log);
    consoleLog.sendThenEnd(log);

    assertThat(shell.run("vm logs web")).isEqualTo(new Result(0, "\0\r\n\033[6n# ", ""));
    assertThat(shell.runOnTerminal("vm logs web").out()).isEqualTo("\0\r\n\033[6\030# \n");
  }

  @Test
  void whatWasRotatedAwayIsTold() {
    consoleLog.sendThenEnd(List.of(at(2048, "one "), at(3076, "two")));

    Result result = shell.run("vm logs web");

    assertThat(result.out()).isEqualTo("one two");
    assertThat(result.err().lines())
        .containsExactly(
            "[the first 2 KiB of this log has been rotated away]", "[missed 1 KiB of output]");
  }

  @Test
  void aBrokenReadRepeatsNothing() {
    consoleLog.sendThenBreak(List.of(at(4, "two ")));
    consoleLog.sendThenEnd(List.of(at(0, "one "), at(4, "two three")));

    assertThat(shell.run("vm logs web --tail 2"))
        .isEqualTo(new Result(0, "two three", "[connection lost; reconnecting]\n"));
    assertThat(consoleLog.requests())
        .map(ReadConsoleLogRequest::hasTailLines)
        .containsExactly(true, false);
  }

  @Test
  void followingWatchesTheSameConsoleFromTheEndOfItsLog() {
    consoleLog.sendThenEnd(List.of(at(70, "")));

    assertThat(shell.run("vm logs web --follow --tail 0 --device virtio"))
        .isEqualTo(new Result(0, "live", ""));
    assertThat(attachments)
        .containsExactly(
            AttachOpen.newBuilder()
                .setVm(web.getId())
                .setDevice(ConsoleDevice.VIRTIO)
                .setFromOffset(70)
                .setReadOnly(true)
                .build());
  }

  @Test
  void theVmmsLogGoesOnFromItsStartOnTheNewHost() {
    vmmLog.sendThenEnd(List.of(vmm("old\n")));
    events.watches.sendThenEnd(
        List.of(
            event(1, Event.Type.EXISTING, web.toBuilder()),
            synced(1),
            event(2, Event.Type.UPDATED, web.toBuilder().setHost("host-2").setEpoch(2))));
    vmmLog.sendThenEnd(List.of(vmm("new\n")));
    events.watches.sendThenEnd(List.of(synced(3)));

    Result result = shell.run("vm logs web --vmm --follow --tail 1");

    assertThat(result.out()).isEqualTo("old\nnew\n");
    assertThat(result.err()).containsSubsequence("moved to host-2", "deleted");
    assertThat(vmmLog.requests()).map(ReadVmmLogRequest::hasTailLines).containsExactly(true, false);
  }

  @Test
  void afterAnOutageTheVmmsLogGoesOnFromItsEndAndSaysSo() {
    vmmLog.sendThenBreak(List.of(vmm("before\n")));
    vmmLog.sendThenEnd(List.of());
    vmmLog.sendThenEnd(List.of(vmm("after\n")));
    events.watches.sendThenEnd(List.of(synced(1)));

    Result result = shell.run("vm logs web --vmm --follow");

    assertThat(result.out()).isEqualTo("before\nafter\n");
    assertThat(result.err()).contains("meanwhile is left out");
    assertThat(vmmLog.requests().getLast())
        .isEqualTo(
            ReadVmmLogRequest.newBuilder()
                .setVm(web.getId())
                .setTailLines(0)
                .setFollow(true)
                .build());
  }

  private static ConsoleOutput at(long offset, String text) {
    return ConsoleOutput.newBuilder()
        .setOffset(offset)
        .setData(ByteString.copyFromUtf8(text))
        .build();
  }

  private static VmmOutput vmm(String text) {
    return VmmOutput.newBuilder().setData(ByteString.copyFromUtf8(text)).build();
  }
}
