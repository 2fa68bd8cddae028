package dev.drover.agent.vmm.qemu;

import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Saves and loads a paused guest, by a migration that has the agent at its other end. */
record QemuSnapshot(Machine machine, Qmp qmp, VmmTimeouts timeouts) {
  /** A migration stream with everything but the boot memory. */
  static final String STATE = "state.qemu";

  void save(Path directory, long bootMemoryBytes) throws IOException, InterruptedException {
    try (SparseFile memory =
            SparseFile.openForWriting(directory.resolve(Machine.SAVED_MEMORY), bootMemoryBytes);
        OutputStream state = Files.newOutputStream(directory.resolve(STATE));
        UnixConnection vmm =
            QemuMigration.start(machine, qmp, timeouts, false, timeouts.lastMemoryPass())) {
      var timer = new CompletableFuture<Boolean>();
      Duration limit = timeouts.callOver(machine.shape().getMaxMemoryBytes());
      var _ =
          timer
              .completeOnTimeout(true, limit.toNanos(), TimeUnit.NANOSECONDS)
              .thenRun(() -> cutOff(vmm));
      try {
        StreamSplitter.split(vmm.input(), memory, state);
      } finally {
        timer.cancel(false);
      }
    }
    String status = QemuMigration.awaitEnd(qmp, timeouts);
    if (!status.equals("completed")) {
      throw new DroverException(ErrorReason.VMM_FAILED, "QEMU did not finish saving the guest");
    }
  }

  /** QEMU exits if it cannot use the state, and says why in its log. */
  void load() throws IOException, InterruptedException {
    qmp.execute("migrate-incoming", Qmp.arguments().put("uri", QemuMigration.URI));
    try (InputStream state = Files.newInputStream(machine.resolve(Machine.SAVED).resolve(STATE));
        UnixConnection vmm = UnixConnection.connect(machine.resolve(Machine.MIGRATION_SOCKET))) {
      UnixConnection.copy(state, vmm.output(), Long.MAX_VALUE);
      vmm.channel().shutdownOutput();
      timeouts.retry(
          timeouts.call(),
          "QEMU to load the snapshot",
          () -> Optional.of(qmp.runState()).filter(runState -> !runState.equals("inmigrate")));
    }
  }

  private static void cutOff(UnixConnection vmm) {
    try {
      vmm.close();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
