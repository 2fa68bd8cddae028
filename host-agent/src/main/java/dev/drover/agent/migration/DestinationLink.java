package dev.drover.agent.migration;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.v1.Commit;
import dev.drover.agent.v1.ConsoleHistory;
import dev.drover.agent.v1.DiskBlocks;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.Prepare;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.transport.blocks.BlockLink;
import dev.drover.transport.blocks.Packer;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import io.grpc.ManagedChannel;
import java.util.concurrent.atomic.AtomicLong;

/** The source's end of the one stream that carries a migration. */
final class DestinationLink implements AutoCloseable {
  /** Console input waits during the later passes over memory, so they must not go on for ever. */
  private static final int MAX_COPIES_OF_MEMORY = 5;

  private final ManagedChannel channel;
  private final ClientStream<TransferResponse, TransferRequest> stream;
  private final String name;
  private final Traffic traffic;
  private final VmmPipe vmm;
  private final Packer packer = new Packer(1);
  private final Mailbox<TransferResponse> answers;
  private final AtomicLong vmmBytes = new AtomicLong();
  private final AtomicLong vmmAllowance;

  DestinationLink(
      ManagedChannel channel,
      SendRequest order,
      Machine machine,
      Traffic traffic,
      Tripwire tripwire) {
    vmmAllowance = new AtomicLong(MAX_COPIES_OF_MEMORY * machine.memoryBytes());
    this.channel = channel;
    this.traffic = traffic;
    name = order.getDestination().getName();
    stream = ClientStream.open(MigrationServiceGrpc.newStub(channel)::transfer);
    vmm = new VmmPipe(tripwire, this::sendVmmBytes);
    answers = new Mailbox<>(tripwire);
    tripwire.closeOnTrip(this::close);
    deliver(
        TransferRequest.newBuilder()
            .setOpen(order.getKey())
            .setShape(machine.shape())
            .setCold(order.getCold())
            .build());
    var _ = tripwire.fork(this::dispatch);
  }

  VmmLink vmm() {
    return vmm;
  }

  long vmmBytes() {
    return vmmBytes.get();
  }

  /** Returns the link for a disk. Only one may be in a pass at a time. */
  BlockLink disk(String disk) {
    return new BlockLink(
        message ->
            send(
                TransferRequest.newBuilder()
                    .setDisk(DiskBlocks.newBuilder().setDisk(disk).setMessage(message))),
        () -> await(TransferResponse.KindCase.DISK).getDisk());
  }

  void sendConsole(ConsoleDevice device, ConsoleOutput output) {
    send(
        TransferRequest.newBuilder()
            .setConsole(ConsoleHistory.newBuilder().setDevice(device).setOutput(output)));
  }

  /** Returns once the destination has recorded that its copy is whole. */
  void prepare(Prepare prepare) {
    send(TransferRequest.newBuilder().setPrepare(prepare));
    await(TransferResponse.KindCase.PREPARED);
  }

  /** Returns once the destination has taken the VM over. */
  void commit() {
    // The guest is waiting, so this pays no heed to the bandwidth.
    deliver(TransferRequest.newBuilder().setCommit(Commit.getDefaultInstance()).build());
    await(TransferResponse.KindCase.RESUMED);
  }

  @Override
  public void close() {
    stream.close();
    channel.shutdownNow();
  }

  private void sendVmmBytes(byte[] bytes) {
    if (vmmAllowance.addAndGet(-bytes.length) < 0) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "the guest changes its memory faster than it can be sent (%d times its size has been); try again when the guest is less busy"
              .formatted(MAX_COPIES_OF_MEMORY));
    }
    ByteString zstd = packer.pack(bytes, bytes.length);
    packer.send(zstd, () -> send(TransferRequest.newBuilder().setVmmZstd(zstd)));
    vmmBytes.addAndGet(zstd.size());
  }

  private void send(TransferRequest.Builder request) {
    TransferRequest message = request.build();
    traffic.admit(message);
    deliver(message);
  }

  private void deliver(TransferRequest message) {
    try {
      stream.send(message);
    } catch (DroverException e) {
      throw blame(e);
    }
  }

  @CanIgnoreReturnValue
  private TransferResponse await(TransferResponse.KindCase kind) {
    return answers
        .take()
        .filter(answer -> answer.getKindCase() == kind)
        .orElseThrow(
            () ->
                blame(
                    new DroverException(
                        ErrorReason.INVALID_REQUEST, "no " + kind + " answer came")));
  }

  private void dispatch() {
    try {
      for (TransferResponse response = stream.receive();
          response != null;
          response = stream.receive()) {
        traffic.count(response);
        if (response.hasVmm()) {
          vmm.incoming().put(response.getVmm());
        } else {
          answers.put(response);
        }
      }
    } catch (DroverException e) {
      throw blame(e);
    }
    vmm.incoming().end();
    answers.end();
  }

  private DroverException blame(DroverException failure) {
    return failure.reason() == ErrorReason.ERROR_REASON_UNSPECIFIED
        ? new DroverException(
            ErrorReason.HOST_UNREACHABLE,
            "the connection to %s failed (%s)".formatted(name, failure.getMessage()),
            failure)
        : new DroverException(
            ErrorReason.MIGRATION_ROLLED_BACK,
            "on %s: %s".formatted(name, failure.getMessage()),
            failure);
  }
}
