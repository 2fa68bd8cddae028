package dev.drover.agent.machines;

import dev.drover.agent.guestagent.GuestAgent;
import dev.drover.agent.guestagent.GuestCommand;
import dev.drover.agent.v1.AskGuestRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.CaptureRequest;
import dev.drover.agent.v1.CaptureResponse;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.agent.v1.SweepResponse;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Counters;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.GetCountersRequest;
import dev.drover.v1.Launch;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.PressPowerButtonResponse;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.SendNmiResponse;
import io.grpc.Context;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;

/** Serves {@code MachineService} to the control plane. */
public final class MachineEndpoint extends MachineServiceGrpc.MachineServiceImplBase {
  private final VmRegistry vms;

  private MachineEndpoint(VmRegistry vms) {
    this.vms = vms;
  }

  public static ServerServiceDefinition serving(VmRegistry vms) {
    return Caller.admit(new MachineEndpoint(vms), Identity.Kind.CONTROL);
  }

  @Override
  public void describeLaunch(DescribeLaunchRequest request, StreamObserver<Launch> observer) {
    Calls.unary(observer, () -> vms.resolve(request.getVm()).describeLaunch());
  }

  @Override
  public void capture(CaptureRequest request, StreamObserver<CaptureResponse> observer) {
    Calls.unary(
        observer,
        () ->
            CaptureResponse.newBuilder()
                .setContent(vms.resolve(request.getVmId()).saver().save(request.getEpoch()))
                .build());
  }

  @Override
  public void getCounters(GetCountersRequest request, StreamObserver<Counters> observer) {
    Calls.unary(observer, () -> vms.resolve(request.getVm()).diagnostics().counters());
  }

  @Override
  public void sendNmi(SendNmiRequest request, StreamObserver<SendNmiResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          vms.resolve(request.getVm()).diagnostics().sendNmi();
          return SendNmiResponse.getDefaultInstance();
        });
  }

  @Override
  public void pressPowerButton(
      PressPowerButtonRequest request, StreamObserver<PressPowerButtonResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          vms.resolve(request.getVm()).diagnostics().pressPowerButton();
          return PressPowerButtonResponse.getDefaultInstance();
        });
  }

  @Override
  public void dumpCore(DumpCoreRequest request, StreamObserver<DumpCoreResponse> observer) {
    Calls.serverStreaming(
        observer, stream -> vms.resolve(request.getVm()).diagnostics().dumpCore(stream::send));
  }

  @Override
  public void sweep(SweepRequest request, StreamObserver<SweepResponse> observer) {
    Calls.unary(
        observer, () -> SweepResponse.newBuilder().addAllGarbage(vms.sweep(request)).build());
  }

  @Override
  public void askGuest(AskGuestRequest request, StreamObserver<AskGuestResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          GuestAgent.Answer answer =
              vms.resolve(request.getVmId())
                  .guestAgent()
                  .ask(
                      GuestCommand.parse(request.getCommand(), request.getArguments()),
                      Context.current()::isCancelled);
          return AskGuestResponse.newBuilder()
              .setResult(answer.json())
              .setBootCount(answer.bootCount())
              .build();
        });
  }
}
