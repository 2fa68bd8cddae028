package dev.drover.agent.provisioning;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.linux.HostTool;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Machine.Access;
import dev.drover.agent.vmm.Machine.Disk;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageFile.Role;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ProvisioningTest extends OneVmFixture {
  @Test
  void anOciImageGetsItsLayersAndAnEmptyFileSystem() throws Exception {
    ImageFile layer = vm.getFilesBuilder(1).setRole(Role.LAYER).build();
    vm.addFiles(layer)
        .getSpecBuilder()
        .setStorageBytes(100L << 30)
        .addDataDisksBuilder()
        .setSerial("logs")
        .setSizeBytes(1 << 20)
        .setReadOnly(true);
    Machine machine = boot().machine;

    assertThat(machine.disks())
        .containsExactly(
            new Disk("cocoon-layer0", 4, Access.SHARED),
            new Disk("cocoon-layer1", 4, Access.SHARED),
            new Disk("cocoon-cow", 100L << 30, Access.DIRECT),
            new Disk("logs", 1 << 20, Access.READ_ONLY));
    assertThat(
            Files.isSameFile(
                machine.resolve("cocoon-layer1.raw"),
                host.blobs.path(BlobDigest.parse(layer.getDigest()))))
        .isTrue();
    assertThat(machine.resolve("logs.raw")).hasBinaryContent(new byte[1 << 20]);
    try (SparseFile cow = SparseFile.openForReading(machine.resolve("cocoon-cow.raw"))) {
      byte[] magic = new byte[2];
      cow.read(1080, magic, 2);
      assertThat(magic).containsExactly(0x53, 0xef);
      assertThat(cow.dataBytes()).isLessThan(64 << 20);
    }
  }

  @Test
  void anOciImagesConsoleIsVirtioEvenIfTheVmmCannotResizeIt() {
    vm.getGuestBuilder().setVirtioConsole(true);
    assertThat(new Blueprint(vm.build()).primaryConsole(false)).isEqualTo(ConsoleDevice.SERIAL);
    vm.getFilesBuilder(1).setRole(Role.LAYER);
    assertThat(new Blueprint(vm.build()).primaryConsole(false)).isEqualTo(ConsoleDevice.VIRTIO);
  }

  @Test
  void aCloudImageBootsByUefiWithTheUsersOwnData() throws Exception {
    byte[] userData = new byte[256 << 10];
    new Random(1).nextBytes(userData);
    vm.removeFiles(0).setName("web_1.").getGuestBuilder().setVirtioConsole(true);
    vm.getSpecBuilder()
        .setNoDirectIo(true)
        .getCloudInitBuilder()
        .setUserData(ByteString.copyFrom(userData))
        .addSshKeys("ssh-ed25519 AAAA \"é\"\n😀\\\r\n");
    Machine machine = boot().machine;

    assertThat(machine.boot()).isEqualTo(new Machine.Uefi());
    assertThat(new Blueprint(vm.build()).primaryConsole(true)).isEqualTo(ConsoleDevice.SERIAL);
    assertThat(machine.disks())
        .containsExactly(
            new Disk("root", 1 << 20, Access.CACHED),
            new Disk("cidata", NoCloud.DISK_BYTES, Access.READ_ONLY));
    assertThat(machine.resolve("root.raw")).hasSize(1 << 20).content().startsWith("base");
    assertThat(fromNoCloud("user-data")).hasBinaryContent(userData);
    assertThat(fromNoCloud("meta-data"))
        .hasContent(
            """
            instance-id: "vm1"
            local-hostname: "web-1"
            public-keys: ["ssh-ed25519 AAAA \\x22\\xe9\\x22\\x0a\\U0001f600\\x5c"]
            """);
    assertThat(
            new ProcessBuilder("sh", "-n", fromNoCloud("vendor-data").toString()).start().waitFor())
        .isZero();
  }

  @Test
  void anotherImageHasANoCloudDiskOnlyOnRequest() {
    assertThat(new Blueprint(vm.build()).disks()).hasSize(1);
    vm.getSpecBuilder().getCloudInitBuilder().setHostname("db");
    assertThat(boot().machine.disks()).map(Disk::name).containsExactly("root", "cidata");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "../up", "a,file=b", "root", "cidata", "cocoon-cow", "taken"})
  void aSerialThatCannotNameAFileOfItsOwnLeavesNothing(String serial) {
    vm.getSpecBuilder().addDataDisksBuilder().setSerial("taken");
    vm.getSpecBuilder().addDataDisksBuilder().setSerial(serial);
    assertError(host.order(vm, Verb.START).getOrderError(), ErrorReason.INVALID_REQUEST, "serial");
    assertThat(host.vmDirectory()).doesNotExist();
  }

  @Test
  void anImageWithNothingToBootIsRefused() {
    assertError(
        host.order(vm.clearFiles(), Verb.START).getOrderError(),
        ErrorReason.INVALID_IMAGE,
        "neither");
  }

  @Test
  void moreDisksThanFitAreRefused() {
    vm.addAllFiles(Collections.nCopies(26, vm.getFilesBuilder(1).setRole(Role.LAYER).build()));
    assertError(host.order(vm, Verb.START).getOrderError(), ErrorReason.LIMIT_EXCEEDED, "28 disks");
  }

  @Test
  void aToolThatFailsIsQuotedAndLeavesNoDisk() {
    vm.getFilesBuilder(1).setRole(Role.LAYER);
    vm.getSpecBuilder().setStorageBytes(512);
    assertError(
        host.order(vm, Verb.START).getOrderError(), ErrorReason.IO_FAILED, "mkfs.ext4 failed: ");
    assertThat(host.vmDirectory()).isDirectoryNotContaining("glob:**cocoon-cow*");
  }

  private Path fromNoCloud(String name) throws IOException, InterruptedException {
    String disk = host.vmDirectory().resolve("cidata.raw").toString();
    HostTool.MCOPY.run(directory, Duration.ofMinutes(1), List.of("-i", disk, "::" + name, name));
    return directory.resolve(name);
  }
}
