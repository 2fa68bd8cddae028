package dev.drover.agent.migration;

import com.google.protobuf.ByteString;
import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.v1.DiskBlocks;
import dev.drover.agent.v1.Prepare;
import dev.drover.agent.v1.Prepared;
import dev.drover.agent.v1.Resumed;
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import dev.drover.agent.vm.Arrival;
import dev.drover.agent.vm.MovingGuest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmProcess;
import dev.drover.transport.blocks.BlockReceiver;
import dev.drover.transport.blocks.Compression;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * The destination's work in one migration: it does what each message of the source's stream says.
 */
final class IncomingMigration {
  private final ServerStream<TransferRequest, TransferResponse> stream;
  private final Arrival arrival;
  private final long epoch;
  private final Tripwire tripwire = new Tripwire();
  private final VmmPipe vmm;
  private final List<SparseFile> files = new ArrayList<>();
  private final Map<String, BlockReceiver> disks = new HashMap<>();
  private final byte[] unpacked = new byte[VmmPipe.MAX_MESSAGE_BYTES];

  IncomingMigration(
      ServerStream<TransferRequest, TransferResponse> stream, Arrival arrival, long epoch) {
    this.stream = stream;
    this.arrival = arrival;
    this.epoch = epoch;
    vmm =
        new VmmPipe(
            tripwire,
            bytes -> reply(TransferResponse.newBuilder().setVmm(ByteString.copyFrom(bytes))));
  }

  void run(String sourceId, TransferRequest open) throws IOException {
    MovingGuest guest =
        arrival.begin(
            epoch,
            sourceId,
            open.getCold() ? Optional.empty() : Optional.of(open.getShape()),
            tripwire::trip);
    tripwire.onTrip(stream::fail);
    stream.whenEnded(
        () ->
            tripwire.trip(
                new DroverException(ErrorReason.HOST_UNREACHABLE, "the source has gone")));
    try {
      arrival.prepare(receiveCopy(guest));
      reply(TransferResponse.newBuilder().setPrepared(Prepared.getDefaultInstance()));
      if (!stream.expect("the commit").hasCommit()) {
        throw outOfOrder();
      }
      arrival.takeOver(epoch);
      reply(TransferResponse.newBuilder().setResumed(Resumed.getDefaultInstance()));
    } catch (IOException | RuntimeException e) {
      DroverException cause = tripwire.trip(e);
      arrival.abandon();
      throw cause;
    } finally {
      for (SparseFile file : files) {
        file.close();
      }
    }
  }

  /** Receives disks, memory and console history, and returns the message that follows them. */
  private Prepare receiveCopy(MovingGuest guest) throws IOException {
    for (Machine.Disk disk : guest.machine().ownDisks()) {
      files.add(SparseFile.openForWriting(guest.machine().resolve(disk.file()), disk.sizeBytes()));
      disks.put(disk.name(), new BlockReceiver(files.getLast()));
    }

    CompletableFuture<Void> memory = tripwire.fork(() -> receiveMemory(guest.process()));
    while (true) {
      TransferRequest request = stream.expect("the copy was whole");
      switch (request.getKindCase()) {
        case DISK -> receiveBlocks(request.getDisk());
        case VMM_ZSTD ->
            vmm.incoming()
                .put(
                    ByteString.copyFrom(
                        unpacked, 0, Compression.decompress(request.getVmmZstd(), unpacked)));
        case CONSOLE ->
            guest
                .consoles()
                .hub(request.getConsole().getDevice())
                .restore(request.getConsole().getOutput());
        case PREPARE -> {
          if (!disks.values().stream().allMatch(BlockReceiver::atEndOfPass)) {
            throw outOfOrder();
          }
          vmm.incoming().end();
          memory.join();
          // Only now has the source flushed its last write.
          for (SharedDisk disk : guest.sharedDisks()) {
            disk.dropCache();
          }
          return request.getPrepare();
        }
        default -> throw outOfOrder();
      }
    }
  }

  private void receiveMemory(Optional<VmmProcess> process) throws InterruptedException {
    if (process.isPresent()) {
      try {
        process.get().vmm().receive(vmm);
      } catch (IOException e) {
        throw process.get().explain(e);
      }
    }
    vmm.incoming().end();
  }

  private void receiveBlocks(DiskBlocks blocks) throws IOException {
    BlockReceiver disk = disks.get(blocks.getDisk());
    if (disk == null) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "the source sent a disk that the VM does not have");
    }
    disk.accept(blocks.getMessage())
        .ifPresent(answer -> reply(TransferResponse.newBuilder().setDisk(answer)));
  }

  private void reply(TransferResponse.Builder response) {
    stream.send(response.build());
  }

  private static DroverException outOfOrder() {
    return new DroverException(
        ErrorReason.INVALID_REQUEST, "the source's messages came out of order");
  }
}
