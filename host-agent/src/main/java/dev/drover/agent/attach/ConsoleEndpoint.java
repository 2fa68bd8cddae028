package dev.drover.agent.attach;

import com.google.protobuf.ByteString;
import dev.drover.agent.console.Viewer;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.VmmOutput;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;
import java.util.concurrent.CountDownLatch;

/** Makes each {@code Attach} call a viewer of a console's hub. */
public final class ConsoleEndpoint extends ConsoleServiceGrpc.ConsoleServiceImplBase {
  /** Ctrl-C, Enter, Ctrl-D. */
  private static final ByteString SESSION_RESET = ByteString.copyFromUtf8("\003\r\004");

  private final VmRegistry vms;

  private ConsoleEndpoint(VmRegistry vms) {
    this.vms = vms;
  }

  public static ServerServiceDefinition serving(VmRegistry vms) {
    return Caller.admit(new ConsoleEndpoint(vms), Identity.Kind.CONTROL);
  }

  @Override
  public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> observer) {
    return Calls.streaming(observer, this::serve);
  }

  @Override
  public void readConsoleLog(
      ReadConsoleLogRequest request, StreamObserver<ConsoleOutput> observer) {
    Calls.serverStreaming(
        observer, stream -> Logs.sendConsoleLog(vms.resolve(request.getVm()), request, stream));
  }

  @Override
  public void readVmmLog(ReadVmmLogRequest request, StreamObserver<VmmOutput> observer) {
    Calls.serverStreaming(
        observer, stream -> Logs.sendVmmLog(vms.resolve(request.getVm()), request, stream));
  }

  private void serve(ServerStream<AttachRequest, AttachResponse> stream)
      throws InterruptedException {
    AttachRequest first = stream.expect("`open`");
    if (!first.hasOpen()) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, "the first message must be `open`");
    }
    ManagedVm vm = vms.resolve(first.getOpen().getVm());
    var outputEnded = new CountDownLatch(1);
    try (Viewer viewer = vm.consoles().hub(first.getOpen().getDevice()).attach(first.getOpen())) {
      stream.whenEnded(viewer::close);
      stream.whenEnded(outputEnded::countDown);
      stream.send(
          AttachResponse.newBuilder()
              .setAttached(viewer.attached().setVmId(vm.id()).setVmName(vm.name()))
              .build());
      Thread input = Thread.startVirtualThread(() -> forwardInput(stream, viewer, outputEnded));
      boolean moved = false;
      for (AttachResponse next = viewer.next(); next != null; next = viewer.next()) {
        stream.send(next);
        moved = next.getNotice().getKind() == ConsoleNotice.Kind.MIGRATED;
        if (moved) {
          break;
        }
      }
      outputEnded.countDown();
      if (moved) {
        input.join();
      }
    }
  }

  private static void forwardInput(
      ServerStream<AttachRequest, AttachResponse> stream,
      Viewer viewer,
      CountDownLatch outputEnded) {
    try {
      for (AttachRequest request = stream.receive(); request != null; request = stream.receive()) {
        if (request.hasResize()) {
          viewer.resize(request.getResize());
          continue;
        }
        ByteString input = inputOf(request);
        if (!viewer.write(input)) {
          outputEnded.await();
          stream.send(AttachResponse.newBuilder().setReturnedInput(input).build());
        }
      }
      viewer.finish();
    } catch (InterruptedException | RuntimeException e) {
      stream.fail(DroverException.from(e));
    }
  }

  private static ByteString inputOf(AttachRequest request) {
    return switch (request.getKindCase()) {
      case INPUT -> request.getInput();
      case RESET_SESSION -> SESSION_RESET;
      default ->
          throw new DroverException(
              ErrorReason.INVALID_REQUEST,
              "after `open`, a message is `input`, `resize` or `reset_session`");
    };
  }
}
