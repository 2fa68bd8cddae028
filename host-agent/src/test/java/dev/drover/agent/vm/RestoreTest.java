package dev.drover.agent.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.console.Transcript;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.testing.Checkpoint;
import dev.drover.agent.testing.FakeGuestAgent;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile.Role;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RestoreTest extends SnapshotFixture {
  @BeforeEach
  void moveOn() throws IOException {
    live(original, "later");
  }

  @Test
  void aVmGoesBackWithItsConsoleAttached() throws Exception {
    var viewer = host.attach();
    original.console().print("before ");
    restoration.setOnDemand(true);

    VmReport report = restore();

    assertRunsAs(host, "saved");
    assertThat(original.isAlive()).isFalse();
    assertThat(host.driver.latest().calls).containsExactly("restore on demand", "resume");
    assertThat(report.getRuntime().getBootCount()).isEqualTo(2);
    assertThat(report.getStateReason()).contains("clock", "no guest agent");
    assertThat(
            Files.isSameFile(
                host.vmDirectory().resolve("saved/memory-ranges"), blobOf(Role.MEMORY)))
        .isTrue();
    assertNoScratchFiles();
    host.driver.latest().console().print("after");
    host.order(vm, Verb.DELETE);
    assertThat(Transcript.of(0, viewer::receive)).isEqualTo("before <RESTORED>after<DELETED>");
  }

  @Test
  void withNoMemoryTheGuestBootsFromTheDisks() throws IOException {
    restoration.getContentBuilder().clearMemory();
    restoration.getSpecBuilder().setCpus(20).setStorageBytes(4 << 20);

    assertThat(restore().getRuntime().getShape().getBootCpus()).isEqualTo(20);

    assertThat(host.driver.latest().memory).isEmpty();
    assertThat(diskOf(host)).isEqualTo("saved");
    assertThat(host.vmDirectory().resolve("root.raw")).hasSize(4 << 20);
  }

  @Test
  void aGrownVmStaysSoAgainstAnAssignmentThatDoesNotKnow() throws IOException {
    restoration.getSpecBuilder().setCpus(2).setMemoryBytes(9 << 20).setStorageBytes(2 << 20);
    restore();
    FakeVmm vmm = host.driver.latest();
    assertThat(vmm.machine.cpus()).isEqualTo(1);
    assertThat(vmm.hotplug.wanted.pluggedBytes()).isEqualTo(8 << 20);

    host.restart();
    host.vms().assign(vm.build());
    host.settle();

    Assignment recorded = host.vms().resolve(TestHost.VM).record().getAssignment();
    assertThat(recorded.getSpec()).isEqualTo(restoration.getSpec());
    assertThat(recorded.getFilesList()).containsExactly(vm.getFiles(0));
    assertThat(fileOf(capture(host, 1), Role.DISK).getSizeBytes()).isEqualTo(2 << 20);
  }

  @ParameterizedTest
  @CsvSource({
    "driver, SNAPSHOT_MISMATCH, CLOUD_HYPERVISOR",
    "version, SNAPSHOT_MISMATCH, version 8.0",
    "vendor, SNAPSHOT_MISMATCH, AuthenticAMD",
    "feature, SNAPSHOT_MISMATCH, avx512f",
    "cpus, SNAPSHOT_MISMATCH, 1 to 8 CPUs",
    "shape, INVALID_SNAPSHOT, shape",
    "name, INVALID_SNAPSHOT, outside the snapshot",
    "memory, INVALID_SNAPSHOT, lacks",
    "bit, DATA_CORRUPT, does not match its digest",
    "blob, IMAGE_UNAVAILABLE, no host has it"
  })
  void whatCannotWorkIsRefusedWithTheVmUntouched(String flaw, ErrorReason reason, String words)
      throws IOException {
    SnapshotContent.Builder content = restoration.getContentBuilder();
    switch (flaw) {
      case "driver" -> content.getMemoryBuilder().setDriver(Driver.CLOUD_HYPERVISOR);
      case "version" -> content.getMemoryBuilder().setVmmVersion("8.0");
      case "vendor" -> content.getMemoryBuilder().getCpuBuilder().setVendor("AuthenticAMD");
      case "feature" -> content.getMemoryBuilder().getCpuBuilder().addFeatures("avx512f");
      case "cpus" -> restoration.getSpecBuilder().setCpus(9);
      case "shape" -> content.getMemoryBuilder().getShapeBuilder().setBootMemoryBytes(1 << 30);
      case "name" -> content.getFilesBuilder(0).setName("../vm.json");
      case "memory" -> content.removeFiles(0);
      case "bit" -> Files.writeString(blobOf(Role.DISK), "r", StandardOpenOption.WRITE);
      default -> Files.delete(blobOf(Role.DISK));
    }

    assertError(restore().getOrderError(), reason, words);

    assertThat(original.isRunning()).isTrue();
    assertThat(diskOf(host)).isEqualTo("later");
    assertNoScratchFiles();
  }

  @Test
  void aCancelWhileTheSnapshotIsFetchedLeavesTheGuestRunning() throws IOException {
    Files.delete(blobOf(Role.DISK));
    var asked = new CompletableFuture<Boolean>();
    var source = new CompletableFuture<Peer>();
    host.locator =
        _ -> {
          asked.complete(true);
          return source.join();
        };
    host.give(vm, restoreOrder());
    asked.join();

    host.vms().assign(vm.setOrder(restoreOrder().setCancelled(true)).build());

    assertError(host.awaitOrder(vm).getOrderError(), ErrorReason.OPERATION_CANCELLED);
    source.cancel(false);
    assertThat(original.isRunning()).isTrue();
    assertThat(diskOf(host)).isEqualTo("later");
  }

  @Test
  void aColdGuestsFileSystemGrowsOnceItsAgentAnswers() throws IOException {
    restoration.getContentBuilder().clearMemory();
    restoration.getSpecBuilder().setStorageBytes(2 << 20);
    assertThat(restore().getStateReason()).contains("file system size");
    host.reports.clear();

    try (var agent = new FakeGuestAgent(host.vmDirectory())) {
      agent.answer("guest-set-time", "{}");
      host.awaitReport(report -> report.getStateReason().isEmpty());
      assertThat(agent.received("guest-exec"))
          .singleElement()
          .asString()
          .contains("resize2fs", "\"root\",\"4096\"");
    }
  }

  @Test
  void aSnapshotThatTheVmmRefusesLeavesTheOldDisks() throws IOException {
    host.driver.onLaunch =
        vmm ->
            vmm.onRestore =
                () -> {
                  throw new DroverException(ErrorReason.VMM_FAILED, "bad state");
                };

    VmReport report = restore();

    assertError(report.getOrderError(), ErrorReason.VMM_FAILED, "bad state");
    assertThat(report.getState()).isEqualTo(State.STOPPED);
    assertThat(diskOf(host)).isEqualTo("later");
    assertNoScratchFiles();
    assertThat(boot().isRunning()).isTrue();
  }

  /** The stored record and the kept files are set back to what they were at that step. */
  @ParameterizedTest
  @CsvSource({
    "swapping, false",
    "loading, false",
    "growing, false",
    "running, false",
    "swapping, true",
    "growing, true"
  })
  void theNextAgentGoesOnFromAnyStepOrUndoesItForANewerOrder(String step, boolean overtaken)
      throws IOException {
    RecordFile file = new VmDirectory(host.vmDirectory()).record();
    Path previous = host.vmDirectory().resolve("previous");
    Path kept = Files.createDirectory(directory.resolve("kept"));
    var stored = new CompletableFuture<VmRecord>();
    Checkpoint note =
        () -> {
          for (Path old : DurableFiles.list(previous)) {
            Files.createLink(kept.resolve(old.getFileName()), old);
          }
          stored.complete(file.read().orElseThrow());
        };
    try (var agent = new FakeGuestAgent(host.vmDirectory())) {
      host.driver.onLaunch =
          vmm -> {
            switch (step) {
              case "swapping" -> note.run();
              case "loading" -> vmm.onRestore = note;
              case "growing" -> vmm.hotplug.onResize = note;
              default ->
                  agent.answers.put(
                      "guest-set-time",
                      () -> {
                        note.run();
                        return "{\"return\": {}}";
                      });
            }
          };
      restore();
    }
    assertNoScratchFiles();
    host.driver.onLaunch = _ -> {};
    host.stop();
    file.write(stored.join());
    Files.move(kept, previous);
    if (step.equals("swapping")) {
      host.driver.latest().die();
      Files.delete(host.vmDirectory().resolve("root.raw"));
    }
    host.reports.clear();
    host.start();

    if (overtaken) {
      assertThat(host.order(vm, Verb.STOP).getState()).isEqualTo(State.STOPPED);
      assertThat(diskOf(host)).isEqualTo("later");
    } else {
      host.vms().assign(vm.build());
      host.awaitOrder(vm);
      assertRunsAs(host, "saved");
      assertThat(host.driver.launches()).isEqualTo(step.equals("running") ? 2 : 3);
    }
    assertNoScratchFiles();
  }
}
