package dev.drover.agent.vm;

import dev.drover.agent.linux.HostTool;
import dev.drover.agent.network.Port;
import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.migration.Checks;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** Finds out whether this host could take a VM, and changes nothing. */
final class ArrivalCheck {
  @FunctionalInterface
  private interface Probe {
    MigrationCheck run(Kind kind) throws IOException, InterruptedException;
  }

  private final CheckArrivalRequest request;
  private final VmEnvironment environment;
  private final VmmDriver driver;
  private final Machine machine;

  ArrivalCheck(CheckArrivalRequest request, VmEnvironment environment) {
    this.request = request;
    this.environment = environment;
    driver = environment.drivers().apply(environment.hostDriver());
    machine = new Blueprint(request.getAssignment()).machine(Path.of(""), driver);
  }

  List<MigrationCheck> run() throws InterruptedException {
    return List.of(
        attempt(Kind.DISK_SPACE, this::checkSpace),
        attempt(Kind.IMAGES, this::checkFirmwareAndTools),
        attempt(Kind.NETWORKS, this::checkNetworks),
        attempt(Kind.DEVICES, this::checkSharedDisks));
  }

  private MigrationCheck checkSpace(Kind kind) throws IOException {
    var needed = new DataSize(request.getNeededBytes());
    environment.blobs().requireRoom(needed.bytes(), "the VM's " + needed);
    return Checks.passed(kind, "there is space for " + needed);
  }

  private MigrationCheck checkFirmwareAndTools(Kind kind) {
    boolean uefi = machine.boot() instanceof Machine.Uefi;
    if (uefi) {
      driver.requireFirmware();
    }
    if (uefi || request.getAssignment().getSpec().hasCloudInit()) {
      try {
        Stream.of(HostTool.MKFS_VFAT, HostTool.MCOPY).forEach(HostTool::locate);
      } catch (DroverException e) {
        return Checks.warning(
            kind, "the VM can run, but its NoCloud disk cannot be renewed: " + e.getMessage());
      }
    }
    return Checks.passed(kind, uefi ? "there is UEFI firmware" : "");
  }

  private MigrationCheck checkNetworks(Kind kind) throws IOException, InterruptedException {
    List<Port> ports = machine.equipment().ports();
    if (ports.isEmpty()) {
      return Checks.skipped(kind, "the VM has no NIC");
    }
    environment.switchboard().check(ports);
    return Checks.passed(kind, "each NIC can be connected");
  }

  private MigrationCheck checkSharedDisks(Kind kind) throws IOException {
    List<String> found = new ArrayList<>();
    for (SharedDisk disk :
        environment
            .devices()
            .sharedDisks(request.getAssignment().getVmId(), machine.equipment().devices())) {
      long here = disk.sizeBytes();
      long there = request.getSharedDiskBytesOrDefault(disk.id(), here);
      if (here != there) {
        return Checks.failed(
            kind,
            "the shared disk '%s' has %d bytes, and %d on the source; mount the same storage at its path"
                .formatted(disk.id(), here, there));
      }
      found.add("the shared disk '%s' is there, with %s".formatted(disk.id(), new DataSize(here)));
    }
    return Checks.passed(kind, String.join("; ", found));
  }

  private static MigrationCheck attempt(Kind kind, Probe probe) throws InterruptedException {
    try {
      return probe.run(kind);
    } catch (IOException | DroverException e) {
      return Checks.failed(kind, DroverException.from(e).getMessage());
    }
  }
}
