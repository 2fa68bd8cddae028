package dev.drover.agent.vm;

import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Garbage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Future;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class SweepTest extends OneVmFixture {
  private final List<Process> processes = new ArrayList<>();
  private Path vms;

  /** The fake VMMs' own shells fork all the time, so a copy of sleep stands in for a stray one. */
  @BeforeEach
  void chooseProgram() throws IOException {
    vms = host.vmDirectory().getParent();
    host.driver.program =
        Files.copy(
            Path.of("/bin/sleep"), directory.resolve("sleep"), StandardCopyOption.COPY_ATTRIBUTES);
  }

  @AfterEach
  void endProcesses() {
    processes.forEach(Process::destroyForcibly);
  }

  @Test
  void orphansGoButNotInADryRun() throws Exception {
    boot();
    Path orphan = Files.createDirectory(vms.resolve("orphan"));
    try (SparseFile disk = SparseFile.openForWriting(orphan.resolve("root.raw"), 1 << 30)) {
      disk.write(0, new byte[1 << 16], 1 << 16);
    }
    Files.createLink(orphan.resolve("kernel"), host.vmDirectory().resolve("kernel"));
    Path run = Files.createDirectory(vms.resolveSibling("run/vms/gone"));
    Process stray = start(host.driver.program, orphan);

    List<Garbage> planned = sweep(true);
    assertThat(planned)
        .map(Garbage::getName)
        .containsExactly(Long.toString(stray.pid()), orphan.toString(), run.toString());
    assertThat(planned.get(1).getSizeBytes()).isEqualTo(1 << 16);
    assertThat(sweep(false)).isEqualTo(planned);
    assertThat(stray.waitFor()).isEqualTo(128 + 9);
    assertThat(DurableFiles.list(vms)).containsExactly(host.vmDirectory());
    assertThat(sweep(false)).isEmpty();
  }

  @Test
  void onlyVmmsOfThisDirectoryAreKilled() throws IOException {
    boot();
    Path removed = Files.createDirectory(vms.resolve("removed"));
    Process homeless = start(host.driver.program, removed);
    Process second = start(host.driver.program, host.vmDirectory());
    start(Path.of("/bin/sleep"), removed);
    start(host.driver.program, directory);
    Files.delete(removed);
    assertThat(sweep(false))
        .map(Garbage::getName)
        .containsExactlyInAnyOrder(Long.toString(homeless.pid()), Long.toString(second.pid()));
  }

  @Test
  void aRecordedVmmAndItsChildrenStay() throws IOException {
    host.driver.program = Path.of("/bin/sh");
    FakeVmm vmm = boot();
    assertThat(sweep(false)).isEmpty();
    assertThat(vmm.isRunning()).isTrue();
  }

  @Test
  void whatMayBeAVmStays() throws IOException {
    host.driver.program = Path.of("/bin/sh");
    FakeVmm vmm = boot();
    Files.createDirectory(vms.resolve("lost+found"));
    host.stop();
    Path record = Files.writeString(host.vmDirectory().resolve("vm.json"), "{damaged");
    host.start();
    assertThat(sweep(false)).isEmpty();

    Files.delete(record);
    var placed = SweepRequest.newBuilder().addPlacedVmIds(vm.getVmId()).build();
    assertThat(host.machines().sweep(placed).getGarbageList()).isEmpty();
    assertError(host.order(vm, Verb.START).getOrderError(), ErrorReason.DATA_CORRUPT, "missing");
    assertThat(vmm.isRunning()).isTrue();
  }

  @Test
  void vmsThatComeAndGoAreNeverGarbage() throws Exception {
    Future<Boolean> churn =
        inBackground(
            () -> {
              for (int round = 0; round < 10; round++) {
                vm.setVmId("vm" + round);
                boot();
                host.order(vm, Verb.DELETE);
              }
              return true;
            });
    while (!churn.isDone()) {
      assertThat(sweep(false)).isEmpty();
    }
    churn.get();
  }

  private List<Garbage> sweep(boolean dryRun) {
    return host.machines()
        .sweep(SweepRequest.newBuilder().setDryRun(dryRun).build())
        .getGarbageList();
  }

  @CanIgnoreReturnValue
  private Process start(Path program, Path where) throws IOException {
    processes.add(new ProcessBuilder(program.toString(), "300").directory(where.toFile()).start());
    return processes.getLast();
  }
}
