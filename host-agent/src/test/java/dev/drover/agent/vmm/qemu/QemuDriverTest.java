package dev.drover.agent.vmm.qemu;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.vmm.Firmware;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.settings.TimeScale;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class QemuDriverTest {
  @TempDir Path directory;

  @Test
  void firmwareOfAnySizeEndsARomOfOneSize() throws IOException {
    Files.writeString(directory.resolve("OVMF.fd"), "reset vector");
    driver().prepareDirectory(cloudMachine());
    assertThat(directory.resolve(Machine.FIRMWARE))
        .hasSize(4 << 20)
        .content()
        .endsWith("\0reset vector");
  }

  @Test
  void missingFirmwareIsExplained() {
    assertFails(
        () -> driver().prepareDirectory(cloudMachine()),
        ErrorReason.UNSUPPORTED,
        "OVMF.fd",
        "install it");
  }

  @Test
  void aCloudImageBootsFromItsFirstDiskAndHasNoAbsolutePath() {
    assertThat(driver().command(cloudMachine(), Origin.BOOT))
        .containsSequence("-bios", Machine.FIRMWARE)
        .contains(
            "virtio-blk-pci,drive=root,serial=root,num-queues=1,bootindex=0",
            "virtio-blk-pci,drive=cidata,serial=cidata,num-queues=1")
        .anyMatch(
            argument -> argument.contains("file=cidata.raw") && argument.contains("readonly=on"))
        .doesNotContain("-kernel")
        .noneMatch(argument -> argument.contains("/"));
  }

  @Test
  void aSnapshotsMemoryIsMappedPrivatelyInTheShapeThatItWasSavedIn() {
    Machine booted = cloudMachine().withRoom();
    var grown =
        new Machine(
            directory, 2, 6 << 20, booted.shape(), booted.boot(), booted.disks(), FakeDriver.PLAIN);

    assertThat(driver().command(grown, Origin.SNAPSHOT))
        .containsSequence("-smp", "2,maxcpus=8")
        .containsSequence("-incoming", "defer")
        .contains(
            "virtio-blk-pci,drive=cidata,serial=cidata,num-queues=1,id=slot-cidata,bus=slots,addr=2,disable-legacy=on",
            "memory-backend-file,id=pc.ram,size=1056768,mem-path=saved/memory-ranges,share=off",
            "virtio-mem-pci,id=plugged,memdev=room,block-size=2M,requested-size=4194304");
  }

  private QemuDriver driver() {
    return new QemuDriver(
        Path.of("qemu"),
        new Firmware(List.of(directory.resolve("OVMF.fd")), "install it"),
        false,
        new VmmTimeouts(Duration.ofSeconds(1), TimeScale.NORMAL));
  }

  private Machine cloudMachine() {
    return new Machine(
        directory,
        1,
        1 << 20,
        new Machine.Uefi(),
        List.of(
            new Machine.Disk("root", 512, Machine.Access.CACHED),
            new Machine.Disk("cidata", 512, Machine.Access.READ_ONLY)),
        FakeDriver.PLAIN);
  }
}
