package dev.drover.control;

import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.agent.v1.SweepResponse;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.Garbage;
import dev.drover.v1.Launch;
import io.grpc.stub.StreamObserver;

/** An agent's answers about its VMs, with the checkpoint sweep. */
final class FakeMachines extends MachineServiceGrpc.MachineServiceImplBase {
  private final FakeAgent agent;

  FakeMachines(FakeAgent agent) {
    this.agent = agent;
  }

  @Override
  public void describeLaunch(DescribeLaunchRequest request, StreamObserver<Launch> reply) {
    Calls.unary(
        reply, () -> Launch.newBuilder().setDirectory(agent.id + "/" + request.getVm()).build());
  }

  @Override
  public void sweep(SweepRequest request, StreamObserver<SweepResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("sweep");
          return SweepResponse.newBuilder()
              .addAllGarbage(agent.takeLitter(Garbage.Kind.DIRECTORY, request.getDryRun()))
              .build();
        });
  }
}
