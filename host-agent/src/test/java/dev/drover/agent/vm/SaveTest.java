package dev.drover.agent.vm;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.BlobInventory;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SavedMemory;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.SnapshotFile.Role;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.nio.file.Files;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;

class SaveTest extends SnapshotFixture {
  @Test
  void memoryAndDisksAreOfOneInstantAndTheGuestRunsOn() throws IOException {
    assertThat(original.calls).containsExactly("save while PAUSED", "resume");
    live(original, "later");

    assertThat(Files.readString(blobOf(Role.MEMORY)).trim()).isEqualTo("saved");
    assertThat(Files.readString(blobOf(Role.DISK)).trim()).isEqualTo("saved");
    try (SparseFile memory = SparseFile.openForReading(blobOf(Role.MEMORY))) {
      assertThat(memory.dataBytes()).isLessThanOrEqualTo(64 << 10);
    }
    SavedMemory saved = restoration.getContent().getMemory();
    assertThat(saved.getCpu()).isEqualTo(TestHost.CPU);
    assertThat(saved.getShape()).isEqualTo(host.reports.getLast().getRuntime().getShape());
    assertThat(saved.getShape().getMaxCpus()).isEqualTo(8);
    assertNoScratchFiles();
  }

  @Test
  void aPausedVmStaysPausedAndAStoppedOneGivesOnlyItsDisks() {
    host.order(vm, Verb.PAUSE);
    assertThat(capture(host, 1).hasMemory()).isTrue();
    assertThat(original.isRunning()).isFalse();

    host.order(vm, Verb.STOP);
    SnapshotContent content = capture(host, 1);
    assertThat(content.hasMemory()).isFalse();
    assertThat(content.getFilesList())
        .extracting(SnapshotFile::getName)
        .containsExactly("root.raw");
  }

  @Test
  void inputAndCommandsWaitOutThePause() throws Exception {
    var viewer = host.attach();
    var answer = new CompletableFuture<Future<AskGuestResponse>>();
    try (var agent = new FakeGuestAgent(host.vmDirectory())) {
      original.onSave =
          () -> {
            viewer.send(TestHost.input("typed"));
            answer.complete(CompletableFuture.supplyAsync(() -> host.ask("guest-ping", "")));
          };
      agent.answers.put("guest-ping", () -> "{\"return\": " + original.isRunning() + "}");
      capture(host, 1);

      original.console().awaitReceived("typed");
      assertThat(answer.get().get().getResult()).isEqualTo("true");
    }
  }

  @Test
  void aFailedSaveResumesTheGuestAndStoresNothing() throws IOException {
    BlobInventory before = host.blobs.inventory();
    live(original, "later");
    original.onSave =
        () -> {
          throw new IOException("No space left on device");
        };

    assertThatThrownBy(() -> capture(host, 1)).hasMessageContaining("No space");

    assertRunsAs(host, "later");
    assertThat(host.blobs.inventory()).isEqualTo(before);
    assertNoScratchFiles();
  }

  @Test
  void theNextAgentResumesAGuestThatWasPausedForASave() throws IOException {
    RecordFile file = new VmDirectory(host.vmDirectory()).record();
    var stored = new CompletableFuture<VmRecord>();
    original.onSave = () -> stored.complete(file.read().orElseThrow());
    capture(host, 1);
    host.stop();
    file.write(stored.join());
    original.pause();

    host.start();

    assertThat(original.isRunning()).isTrue();
  }

  @Test
  void aSaveWaitsForMemoryThatIsLoadedOnDemand() {
    original.calls.clear();
    original.loading = true;
    var saved = CompletableFuture.supplyAsync(() -> capture(host, 1));
    eventually().until(() -> original.calls.contains("resume"));
    original.loading = false;

    assertThat(saved.join().getFilesList()).isEqualTo(restoration.getContent().getFilesList());
    assertThat(host.reports.getLast().getState()).isEqualTo(State.RUNNING);
  }

  @Test
  void anotherEpochIsRefused() {
    assertFails(() -> capture(host, 2), ErrorReason.STALE_EPOCH, "has moved");
  }
}
