package dev.drover.control;

import dev.drover.agent.v1.CaptureRequest;
import dev.drover.agent.v1.CaptureResponse;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.agent.v1.SweepResponse;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Ids;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.Garbage;
import dev.drover.v1.Launch;
import dev.drover.v1.MachineShape;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.SendNmiResponse;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import io.grpc.stub.StreamObserver;
import java.util.List;

/** An agent's answers about its VMs, with the checkpoints nmi, capture and sweep. */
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
  public void sendNmi(SendNmiRequest request, StreamObserver<SendNmiResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("nmi");
          return SendNmiResponse.getDefaultInstance();
        });
  }

  @Override
  public void dumpCore(DumpCoreRequest request, StreamObserver<DumpCoreResponse> reply) {
    Calls.serverStreaming(
        reply,
        stream -> stream.send(DumpCoreResponse.newBuilder().setData(request.getVmBytes()).build()));
  }

  /** Returns a file that no other snapshot has. */
  static SnapshotFile file(SnapshotFile.Role role) {
    return SnapshotFile.newBuilder().setRole(role).setDataBytes(4096).setDigest(Ids.next()).build();
  }

  @Override
  public void capture(CaptureRequest request, StreamObserver<CaptureResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("capture");
          SnapshotContent.Builder content =
              SnapshotContent.newBuilder()
                  .addFiles(file(SnapshotFile.Role.DISK))
                  .addFiles(file(SnapshotFile.Role.MEMORY));
          content
              .getMemoryBuilder()
              .setDriver(agent.hello.getDriver())
              .setVmmVersion(agent.hello.getVmmVersion())
              .setCpu(agent.hello.getCpu())
              .setShape(MachineShape.newBuilder().setMaxCpus(2));
          agent.store(List.copyOf(Digests.ownOf(content.build())));
          return CaptureResponse.newBuilder().setContent(content).build();
        });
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
