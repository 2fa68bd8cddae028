package dev.drover.faults;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.StartVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import dev.drover.v1.VmSpec;
import io.grpc.Channel;
import io.grpc.StatusRuntimeException;
import java.util.function.Function;
import java.util.function.Supplier;

/** An operator's calls about the one VM of a {@link SimulatedCluster}. No fault is in their way. */
record SimulatedClient(Supplier<Channel> channel) {
  private static final String VM = "guest";
  private static final String IMAGE = "blank";
  private static final long DISK_BYTES = 1 << 20;

  /** Lets a host join, and returns its id. */
  String join(String name, Function<Identity, Channel> channelOf) {
    String token = hosts().createJoinToken(CreateJoinTokenRequest.getDefaultInstance()).getToken();
    JoinRequest request =
        JoinRequest.newBuilder()
            .setName(name)
            .setPublicKey(ByteString.copyFrom(Keys.generate().getPublic().getEncoded()))
            .build();
    HostCertificate issued =
        ClusterServiceGrpc.newBlockingStub(
                channelOf.apply(JoinInvitation.parse(token).credentials().identity()))
            .join(request);
    return Identity.of(Keys.certificate(issued.getCertificate())).name();
  }

  /** Runs the VM, from an image with an empty disk. */
  Vm createVm(ByteString kernel) {
    var header = ImportImageHeader.newBuilder().setName(IMAGE);
    header.addFilesBuilder().setRole(ImageFile.Role.KERNEL).setSizeBytes(kernel.size());
    header.addFilesBuilder().setRole(ImageFile.Role.DISK).setSizeBytes(DISK_BYTES);
    try (ClientStream<Image, ImportImageRequest> upload =
        ClientStream.open(ImageServiceGrpc.newStub(channel.get())::importImage)) {
      upload.send(ImportImageRequest.newBuilder().setHeader(header).build());
      upload.send(
          ImportImageRequest.newBuilder().setChunk(FileChunk.newBuilder().setData(kernel)).build());
      upload.finishSending();
      var _ = upload.expect("the image");
    }
    VmSpec.Builder spec =
        VmSpec.newBuilder().setImage(IMAGE).setCpus(1).setStorageBytes(DISK_BYTES);
    awaitSuccess(
        vms()
            .createVm(
                CreateVmRequest.newBuilder().setName(VM).setStart(true).setSpec(spec).build()));
    return vm();
  }

  void startVm() {
    awaitSuccess(vms().startVm(StartVmRequest.newBuilder().setVm(VM).build()));
  }

  Vm vm() {
    return vms().getVm(GetVmRequest.newBuilder().setVm(VM).build());
  }

  Host host(String name) {
    return hosts().getHost(GetHostRequest.newBuilder().setHost(name).build());
  }

  Operation beginMigration(String destination) {
    MigrateVmRequest request = MigrateVmRequest.newBuilder().setVm(VM).setHost(destination).build();
    try (ClientStream<Operation, MigrateVmRequest> call =
        ClientStream.open(VmServiceGrpc.newStub(channel.get())::migrateVm, request)) {
      return call.expect("the operation");
    }
  }

  /** Asks to cancel, and returns false if it is too late. */
  boolean cancel(Operation operation) {
    try {
      var _ =
          operations()
              .cancelOperation(
                  CancelOperationRequest.newBuilder().setOperation(operation.getId()).build());
      return true;
    } catch (StatusRuntimeException e) {
      assertThat(DroverException.from(e).reason())
          .as(e.getMessage())
          .isEqualTo(ErrorReason.WRONG_STATE);
      return false;
    }
  }

  Operation now(Operation operation) {
    return operations()
        .getOperation(GetOperationRequest.newBuilder().setOperation(operation.getId()).build());
  }

  Operation outcome(Operation operation) {
    Soon.holds(
        () -> {
          Operation now = now(operation);
          assertThat(now.getState()).as(now.getMessage()).isNotEqualTo(Operation.State.RUNNING);
        });
    return now(operation);
  }

  void awaitSuccess(Operation operation) {
    Operation ended = outcome(operation);
    assertThat(ended.getState())
        .as(ended.getError().getMessage())
        .isEqualTo(Operation.State.SUCCEEDED);
  }

  private VmServiceGrpc.VmServiceBlockingStub vms() {
    return VmServiceGrpc.newBlockingStub(channel.get());
  }

  private HostServiceGrpc.HostServiceBlockingStub hosts() {
    return HostServiceGrpc.newBlockingStub(channel.get());
  }

  private OperationServiceGrpc.OperationServiceBlockingStub operations() {
    return OperationServiceGrpc.newBlockingStub(channel.get());
  }
}
