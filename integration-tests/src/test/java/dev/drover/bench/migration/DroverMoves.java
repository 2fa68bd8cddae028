package dev.drover.bench.migration;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vmm.Machine;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Random;

/** Moves a guest back and forth between the two hosts of a cluster. */
record DroverMoves(Cluster cluster) {
  static final long MEMORY_BYTES = 256 << 20;

  private static final String VM = "moved";
  private static final String DATA_DISK = "bulk";

  /** Describes the guest, stopped. Its disks use the page cache, where {@link Pulse} reads. */
  static CreateVmRequest.Builder guest(String name) {
    CreateVmRequest.Builder request = Vms.demo(name).setStart(false);
    request
        .getSpecBuilder()
        .setMemoryBytes(MEMORY_BYTES)
        .setNoDirectIo(true)
        .addDataDisksBuilder()
        .setSerial(Pulse.DISK)
        .setSizeBytes(Pulse.DISK_BYTES);
    return request;
  }

  List<Round> measure(int dataGibs, int count) throws IOException {
    CreateVmRequest.Builder request = guest(VM);
    long dataBytes = (long) dataGibs << 30;
    if (dataBytes > 0) {
      request.getSpecBuilder().addDataDisksBuilder().setSerial(DATA_DISK).setSizeBytes(dataBytes);
    }
    Vm vm = cluster.vms().create(request);
    try {
      if (dataBytes > 0) {
        fill(cluster.directoryOf(vm).resolve(DATA_DISK + Machine.Disk.EXTENSION));
      }
      cluster.vms().start(VM);
      Path[] directories =
          Cluster.HOSTS.stream()
              .map(host -> cluster.directoryOf(vm.toBuilder().setHost(host).build()))
              .toArray(Path[]::new);
      try (Console console = Console.shell(cluster, VM)) {
        console.type(Pulse.COMMAND);
        // It returns once the guest beats.
        new Pulse(directories).close();
      }
      List<Round> rounds = new ArrayList<>();
      while (rounds.size() < count) {
        cluster.assertOnlyCopy(cluster.vms().get(VM));
        rounds.add(Round.of(this::migrate, directories));
      }
      return rounds;
    } finally {
      cluster.vms().delete(VM, true);
    }
  }

  /** The call has no deadline, since a large disk outlasts the tests' patience. */
  private long migrate() {
    Iterator<Operation> states =
        VmServiceGrpc.newBlockingStub(cluster.channel())
            .migrateVm(MigrateVmRequest.newBuilder().setVm(VM).build());
    Operation state = states.next();
    // The last report of an earlier phase, since news of the memory copy may come after its end.
    long memoryNanos = System.nanoTime();
    while (states.hasNext()) {
      state = states.next();
      if (state.getMigration().getPhaseValue() < MigrationProgress.Phase.COPYING_MEMORY_VALUE) {
        memoryNanos = System.nanoTime();
      }
    }
    assertThat(state.getState())
        .as(state.getError().getMessage())
        .isEqualTo(Operation.State.SUCCEEDED);
    return memoryNanos;
  }

  /** A random MiB, over and over: no batch of it compresses, and XFS shares nothing by itself. */
  private static void fill(Path disk) throws IOException {
    byte[] mebibyte = new byte[1 << 20];
    new Random(1).nextBytes(mebibyte);
    try (SparseFile file = SparseFile.openForWriting(disk)) {
      for (long offset = 0; offset < file.size(); offset += mebibyte.length) {
        file.write(offset, mebibyte, mebibyte.length);
      }
      file.sync();
      file.dropCache();
    }
  }
}
