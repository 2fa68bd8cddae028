package dev.drover.agent.vm;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.CaptureRequest;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.Restoration;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.Vm.State;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import org.junit.jupiter.api.BeforeEach;

/** A running VM whose memory and disk say "saved", and a snapshot of that. */
abstract class SnapshotFixture extends OneVmFixture {
  FakeVmm original;
  Restoration.Builder restoration;

  @BeforeEach
  final void bootAndSave() throws IOException {
    original = boot();
    live(original, "saved");
    restoration = restorationOf(capture(host, 1));
  }

  Restoration.Builder restorationOf(SnapshotContent captured) {
    SnapshotContent.Builder content = captured.toBuilder().setSpec(vm.getSpec());
    content.getBaseBuilder().addFiles(vm.getFiles(0));
    return Restoration.newBuilder().setContent(content).setSpec(vm.getSpec());
  }

  Order.Builder restoreOrder() {
    return Order.newBuilder().setVerb(Verb.RESTORE).setRestoration(restoration);
  }

  @CanIgnoreReturnValue
  VmReport restore() {
    host.give(vm, restoreOrder());
    return host.awaitOrder(vm);
  }

  Path blobOf(SnapshotFile.Role role) {
    return host.blobs.path(BlobDigest.parse(fileOf(restoration.getContent(), role).getDigest()));
  }

  static SnapshotFile fileOf(SnapshotContent content, SnapshotFile.Role role) {
    return content.getFilesList().stream()
        .filter(file -> file.getRole() == role)
        .findAny()
        .orElseThrow();
  }

  @CanIgnoreReturnValue
  static SnapshotContent capture(TestHost on, long epoch) {
    return on.machines()
        .capture(CaptureRequest.newBuilder().setVmId(TestHost.VM).setEpoch(epoch).build())
        .getContent();
  }

  /** Has a guest put five letters into its memory and onto its disk. */
  static void live(FakeVmm vmm, String word) throws IOException {
    vmm.memory = word;
    Files.writeString(vmm.machine.resolve("root.raw"), word, StandardOpenOption.WRITE);
  }

  static String diskOf(TestHost on) throws IOException {
    return Files.readString(on.vmDirectory().resolve("root.raw")).trim();
  }

  static void assertRunsAs(TestHost on, String word) throws IOException {
    assertThat(on.awaitState(State.RUNNING).hasOrderError()).isFalse();
    assertThat(on.driver.latest().isRunning()).isTrue();
    assertThat(on.driver.latest().memory).isEqualTo(word);
    assertThat(diskOf(on)).isEqualTo(word);
  }

  void assertNoScratchFiles() {
    Path scratch = directory.resolve("a/blobs/uploads");
    eventually().until(() -> DurableFiles.list(scratch).isEmpty());
    eventually().until(() -> Files.notExists(host.vmDirectory().resolve("previous")));
  }
}
