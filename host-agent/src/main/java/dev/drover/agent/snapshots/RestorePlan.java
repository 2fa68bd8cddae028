package dev.drover.agent.snapshots;

import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Restoration;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.Shapes;
import dev.drover.settings.DataSize;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.MachineShape;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.VmSpec;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Decides what a restoration makes of the VM that {@code assignment} describes. */
public record RestorePlan(Assignment assignment, Restoration restoration) {
  /** Returns whether the guest goes on from its memory, and does not boot. */
  public boolean resumes() {
    return content().hasMemory();
  }

  public boolean growsStorage() {
    return restoration.getSpec().getStorageBytes() > content().getSpec().getStorageBytes();
  }

  /**
   * Returns the MAC that the saved guest has on each NIC which is to be another, by the NIC's id.
   */
  public Map<String, String> staleMacs() {
    Map<String, String> stale = new HashMap<>();
    List<Device> wanted = Devices.nicsOf(restoration.getSpec());
    for (Device saved : Devices.nicsOf(content().getSpec())) {
      if (!wanted.contains(saved)) {
        stale.put(saved.getId(), saved.getNet().getMac());
      }
    }
    return stale;
  }

  /** Returns what the VM is afterwards. */
  public Blueprint result() {
    return with(restoration.getSpec());
  }

  /** Returns what a VMM is started as. A guest that resumes grows only once it runs. */
  public Blueprint start() {
    VmSpec saved = content().getSpec();
    return resumes()
        ? with(
            restoration.getSpec().toBuilder()
                .setCpus(saved.getCpus())
                .setMemoryBytes(saved.getMemoryBytes())
                .setStorageBytes(saved.getStorageBytes())
                .build())
        : result();
  }

  /** Returns the shape of the VMM that saved the memory. */
  public MachineShape shape() {
    return content().getMemory().getShape();
  }

  SnapshotContent content() {
    return restoration.getContent();
  }

  /** Refuses memory that cannot be resumed here, or cannot grow from one machine to the other. */
  void check(Platform platform, Driver driver, Machine start, Machine result) {
    platform.check(content().getMemory(), driver);
    MachineShape shape = start.shape();
    if (!Shapes.isPossible(start)) {
      throw SavedFiles.invalid("the shape of its machine does not fit its VM");
    }
    if (result.cpus() < start.cpus() || result.cpus() > shape.getMaxCpus()) {
      throw Platform.mismatch(
          "it can have from %d to %d CPUs".formatted(start.cpus(), shape.getMaxCpus()));
    }
    if (result.memoryBytes() < start.memoryBytes()
        || result.memoryBytes() > shape.getMaxMemoryBytes()) {
      throw Platform.mismatch(
          "it can have from %s to %s of memory"
              .formatted(
                  new DataSize(start.memoryBytes()), new DataSize(shape.getMaxMemoryBytes())));
    }
    if (!start.deviceIds().equals(result.deviceIds()) || !start.disksGrownSince(result).isEmpty()) {
      throw Platform.mismatch("its disks can grow, but none can shrink, come or go");
    }
  }

  private Blueprint with(VmSpec spec) {
    return new Blueprint(
        assignment.toBuilder()
            .setSpec(spec)
            .clearFiles()
            .addAllFiles(content().getBase().getFilesList())
            .setGuest(content().getGuest())
            .build());
  }
}
