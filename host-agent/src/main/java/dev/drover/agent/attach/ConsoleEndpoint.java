package dev.drover.agent.attach;

import dev.drover.agent.console.AttachCall;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.VmmOutput;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;

/** Serves the consoles and the logs of this host's VMs. */
public final class ConsoleEndpoint extends ConsoleServiceGrpc.ConsoleServiceImplBase {

  private final VmRegistry vms;

  private ConsoleEndpoint(VmRegistry vms) {
    this.vms = vms;
  }

  public static ServerServiceDefinition serving(VmRegistry vms) {
    return Caller.admit(new ConsoleEndpoint(vms), Identity.Kind.CONTROL);
  }

  @Override
  public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> observer) {
    return Calls.streaming(
        observer,
        stream -> {
          AttachCall call = AttachCall.begin(stream);
          ManagedVm vm = vms.resolve(call.open().getVm());
          call.serve(vm.consoles().hub(call.open().getDevice()), vm.id(), vm.name());
        });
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
}
