package dev.drover.agent.snapshots;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.vmm.Machine;
import dev.drover.settings.DataSize;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import org.junit.jupiter.api.Test;

class CapturedFilesTest extends OneVmFixture {
  @Test
  void aSaveThatWouldTakeTheReserveFailsByNameAndLeavesNothing() throws IOException {
    Machine machine = boot().machine;
    var full = new BlobStore(directory.resolve("full"), new DataSize(Long.MAX_VALUE));

    try (CapturedFiles files = capturingInto(full)) {
      assertFails(() -> files.addDisks(machine), ErrorReason.IO_FAILED, "too full", "root.raw");
      assertFails(files::store, ErrorReason.IO_FAILED, "too full");
    }

    assertThat(full.inventory().getDigestsList()).isEmpty();
    assertThat(directory.resolve("full/uploads")).isEmptyDirectory();
  }

  @Test
  void memoryThatDoesNotFitIsRefusedBeforeItIsWritten() throws IOException {
    long freeMebibytes = Files.getFileStore(directory).getUsableSpace() >> 20;
    vm.getSpecBuilder().setMemoryBytes((freeMebibytes + 8192) << 20);
    Machine machine = boot().machine;

    try (CapturedFiles files = capturingInto(host.blobs)) {
      assertFails(
          () -> files.requireRoomForMemory(machine), ErrorReason.IO_FAILED, "too full", "memory");
      files.addDisks(machine);
      assertThat(files.directory().resolve("root.raw")).exists();
    }
  }

  private CapturedFiles capturingInto(BlobStore store) throws IOException {
    var platform = new Platform(_ -> "1", TestHost.CPU);
    return new CapturedFiles(
        new SnapshotHost(store, host.fetcher, new BlobChecks(store), platform, host.scale));
  }
}
