package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;

import dev.drover.agent.v1.Restoration;
import dev.drover.control.records.VmRecord;
import dev.drover.control.specs.Disks;
import dev.drover.control.specs.HardwareRules;
import dev.drover.control.specs.Sizes;
import dev.drover.control.specs.VmSpecs;
import dev.drover.settings.Choices;
import dev.drover.settings.DataSize;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Driver;
import dev.drover.v1.MachineShape;
import dev.drover.v1.Placement;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.List;

/** Decides what a VM becomes when it goes on from a snapshot, and refuses what it cannot. */
public final class Restorations {
  private Restorations() {}

  /** Applies the options to a snapshot that has its user-data. The base is still as recorded. */
  public static Restoration of(Snapshot snapshot, ResumeOptions options) {
    SnapshotContent saved = snapshot.getContent();
    if (!saved.getColdReason().isEmpty() && !options.getCold()) {
      throw mismatch("the snapshot's memory cannot be resumed: " + saved.getColdReason());
    }
    SnapshotContent content = options.getCold() ? withoutMemory(saved) : saved;
    VmSpec spec = grown(saved.getSpec(), options);
    if (content.hasMemory()) {
      requireWithin(content.getMemory().getShape(), saved.getSpec(), spec);
    }
    return Restoration.newBuilder()
        .setContent(content)
        .setSpec(spec)
        .setBandwidthBytes(options.getBandwidthBytes())
        .setOnDemand(options.getOnDemand() && content.hasMemory())
        .build();
  }

  /** Makes it a new VM's. */
  static Restoration forClone(Restoration restoration, String name, Placement placement) {
    SnapshotContent content = restoration.getContent();
    Driver asked = placement.getDriver();
    Driver saved = content.getMemory().getDriver();
    if (content.hasMemory() && asked != Driver.DRIVER_UNSPECIFIED && asked != saved) {
      throw mismatch(
          "%s cannot resume memory that %s saved"
              .formatted(Choices.format(asked), Choices.format(saved)));
    }
    VmSpec.Builder spec = named(restoration.getSpec(), name).setPlacement(placement);
    return restoration.toBuilder().setSpec(spec).setNewIdentity(true).build();
  }

  /**
   * Makes it that of a VM that exists, which keeps its placement, restart policy, cloud-init and
   * leases.
   */
  static Restoration forRestore(Restoration restoration, VmRecord record) {
    Vm vm = record.getVm();
    VmSpec current = VmRecords.specWithUserData(record);
    VmSpec.Builder spec =
        named(RestoredNics.ofVm(restoration.getSpec(), vm), vm.getName())
            .setRestartPolicy(current.getRestartPolicy());
    if (current.hasPlacement()) {
      spec.setPlacement(current.getPlacement());
    }
    if (current.hasCloudInit()) {
      if (restoration.getContent().hasMemory() && !spec.hasCloudInit()) {
        throw mismatch(
            "VM '%s' has a cloud-init disk, which the snapshot's memory lacks"
                .formatted(vm.getName()));
      }
      spec.setCloudInit(current.getCloudInit());
    }
    Disks.requireSlots(spec.build(), restoration.getContent().getBase().getFilesList());
    return restoration.toBuilder()
        .setSpec(spec)
        .setNewIdentity(!isOwn(restoration.getContent(), vm))
        .build();
  }

  static boolean isOwn(SnapshotContent content, Vm vm) {
    return content.getVmId().equals(vm.getId());
  }

  /** Refuses something that only the saved memory stands in the way of. */
  static DroverException mismatch(String why) {
    return new DroverException(
        SNAPSHOT_MISMATCH, why + "; use --cold to boot from the snapshot's disks");
  }

  private static VmSpec.Builder named(VmSpec saved, String vmName) {
    VmSpec.Builder spec = saved.toBuilder();
    if (spec.hasCloudInit()) {
      spec.getCloudInitBuilder().setHostname(GuestNames.hostnameOf(vmName));
    }
    return spec;
  }

  private static SnapshotContent withoutMemory(SnapshotContent content) {
    List<SnapshotFile> disks =
        content.getFilesList().stream()
            .filter(file -> file.getRole() == SnapshotFile.Role.DISK)
            .toList();
    return content.toBuilder()
        .clearMemory()
        .clearColdReason()
        .clearFiles()
        .addAllFiles(disks)
        .build();
  }

  private static VmSpec grown(VmSpec saved, ResumeOptions options) {
    VmSpec.Builder spec =
        saved.toBuilder().setNoDirectIo(saved.getNoDirectIo() || options.getNoDirectIo());
    if (options.getCpus() != 0) {
      spec.setCpus(VmSpecs.cpus(Integer.toUnsignedLong(options.getCpus())));
    }
    if (options.getMemoryBytes() != 0) {
      if (saved.getZonesCount() > 0) {
        throw Sizes.impossible(
            "the snapshot's memory is the sum of its zones; leave the memory out, and resize a zone afterwards");
      }
      spec.setMemoryBytes(VmSpecs.memory(options.getMemoryBytes()));
    }
    if (options.getStorageBytes() != 0) {
      if (saved.getStorageBytes() == 0) {
        throw Sizes.impossible("the snapshot has no root disk to grow; leave the storage out");
      }
      spec.setStorageBytes(Disks.storage(options.getStorageBytes()));
    }
    if (spec.getCpus() < saved.getCpus()) {
      throw shrinks(saved.getCpus() + " CPUs");
    }
    if (spec.getMemoryBytes() < saved.getMemoryBytes()) {
      throw shrinks(new DataSize(saved.getMemoryBytes()) + " of memory");
    }
    if (spec.getStorageBytes() < saved.getStorageBytes()) {
      throw shrinks(new DataSize(saved.getStorageBytes()) + " of storage");
    }
    HardwareRules.requireFit(spec.build());
    return spec.build();
  }

  private static void requireWithin(MachineShape shape, VmSpec saved, VmSpec spec) {
    long mostCpus = Math.max(saved.getCpus(), shape.getMaxCpus());
    long mostMemory = Math.max(saved.getMemoryBytes(), shape.getMaxMemoryBytes());
    if (spec.getCpus() > mostCpus) {
      throw outgrows(mostCpus + " CPUs");
    }
    if (spec.getMemoryBytes() > mostMemory) {
      throw outgrows(new DataSize(mostMemory) + " of memory");
    }
  }

  private static DroverException shrinks(String saved) {
    return Sizes.impossible(
        "the snapshot has %s, and sizes may only grow; ask for at least that".formatted(saved));
  }

  private static DroverException outgrows(String most) {
    return Sizes.impossible(
        "the saved guest can grow to at most %s; ask for no more, or use --cold to boot it with any size"
            .formatted(most));
  }
}
