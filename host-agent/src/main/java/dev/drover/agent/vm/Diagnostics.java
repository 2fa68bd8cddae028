package dev.drover.agent.vm;

import com.google.protobuf.ByteString;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Vmm;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Counters;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/** What an operator can ask of a VMM that changes nothing in its VM's record. */
public final class Diagnostics {
  private static final int CHUNK_BYTES = 1 << 20;

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final BlobStore blobs;

  Diagnostics(Ledger ledger, WorkQueue queue, Guest guest, BlobStore blobs) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.blobs = blobs;
  }

  public Counters counters() {
    return queue.call(
        () -> {
          Machine machine = guest.machine();
          String root = Transitions.blueprintOf(ledger.record()).rootDisk();
          Counters.Builder counters = Counters.newBuilder();
          vmmWhile(State.RUNNING, State.PAUSED, State.STOPPING)
              .counters(machine)
              .forEach(
                  (id, values) -> {
                    if (machine.deviceIds().contains(id)) {
                      counters.putDevices(id.equals(root) ? Devices.ROOT : id, values);
                    }
                  });
          return counters.build();
        });
  }

  public void sendNmi() {
    queue.run(() -> vmmWhile(State.RUNNING, State.STOPPING).sendNmi());
  }

  public void pressPowerButton() {
    queue.run(() -> vmmWhile(State.RUNNING, State.STOPPING).pressPowerButton());
  }

  /** Has the VMM write a core file, and gives that to {@code parts} while the guest goes on. */
  public void dumpCore(Consumer<DumpCoreResponse> parts) throws IOException {
    try (var staging = new Staging(blobs)) {
      Path file = staging.directory().toAbsolutePath().resolve("core");
      queue.run(
          () -> {
            Vmm vmm = vmmWhile(State.RUNNING, State.PAUSED, State.STOPPING);
            blobs.requireRoom(guest.machine().memoryBytes(), "the core file");
            vmm.dumpCore(file);
          });
      DumpCoreResponse.Builder part = DumpCoreResponse.newBuilder().setTotalBytes(Files.size(file));
      try (InputStream core = Files.newInputStream(file)) {
        for (byte[] data = core.readNBytes(CHUNK_BYTES);
            data.length > 0;
            data = core.readNBytes(CHUNK_BYTES)) {
          parts.accept(part.setData(ByteString.copyFrom(data)).build());
        }
      }
    }
  }

  private Vmm vmmWhile(State... states) {
    if (Lifecycle.isMigrating(ledger.record())) {
      throw new DroverException(
          ErrorReason.WRONG_STATE, "the VM is being migrated; try again afterwards");
    }
    if (!List.of(states).contains(ledger.state())) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "the VM is "
              + ledger.state()
              + (ledger.state() == State.PAUSED ? "; resume it first" : "; start it first"));
    }
    return guest.process().vmm();
  }
}
