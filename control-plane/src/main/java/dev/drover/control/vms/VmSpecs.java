package dev.drover.control.vms;

import static dev.drover.control.vms.Sizes.MIB;

import dev.drover.settings.GuestNames;
import dev.drover.v1.Image;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.VmSpec;

/** Fills in the spec of a new VM, and refuses what no VM can have. */
public final class VmSpecs {
  private static final int MOST_CPUS = 254;
  private static final long DEFAULT_MEMORY = 512 * MIB;
  private static final long LEAST_MEMORY = 64 * MIB;
  private static final long MOST_MEMORY = 4L << 40;

  private VmSpecs() {}

  /** Completes what does not depend on the image, so that a mistake need not wait for a pull. */
  static VmSpec.Builder begin(VmSpec asked) {
    VmSpec.Builder spec =
        asked.toBuilder()
            .setCpus(cpus(Integer.toUnsignedLong(asked.getCpus())))
            .setMemoryBytes(memory(asked.getMemoryBytes()))
            .setStorageBytes(Disks.storage(asked.getStorageBytes()))
            .clearDataDisks()
            .addAllDataDisks(Disks.dataDisks(asked.getDataDisksList()));
    if (asked.getRestartPolicy() == RestartPolicy.RESTART_POLICY_UNSPECIFIED) {
      spec.setRestartPolicy(RestartPolicy.NEVER);
    }
    if (asked.hasCloudInit()) {
      spec.setCloudInit(CloudInits.shown(asked.getCloudInit()));
    }
    return spec;
  }

  /** Completes the rest of what {@link #begin} has returned. */
  static VmSpec finish(VmSpec begun, Image image, String vmName) {
    VmSpec.Builder spec =
        begun.toBuilder()
            .setImage(image.getName())
            .setStorageBytes(Disks.storageFor(image, begun.getStorageBytes()));
    boolean hasNoCloudDisk = begun.hasCloudInit() || image.getKind() == Image.Kind.CLOUD;
    if (hasNoCloudDisk && begun.getCloudInit().getHostname().isEmpty()) {
      spec.getCloudInitBuilder().setHostname(GuestNames.hostnameOf(vmName));
    }
    Disks.requireSlots(spec.build(), image);
    return spec.build();
  }

  /** Holds an imported snapshot's spec to the rules of a new VM's. It keeps its user-data. */
  public static VmSpec imported(VmSpec claimed, SnapshotBase base) {
    VmSpec.Builder spec =
        begin(claimed.toBuilder().clearStorageBytes().build())
            .setStorageBytes(Disks.savedStorage(claimed.getStorageBytes()));
    if (claimed.hasCloudInit()) {
      spec.getCloudInitBuilder().setUserData(claimed.getCloudInit().getUserData());
    }
    Disks.requireSlots(spec.build(), base);
    return spec.build();
  }

  static int cpus(long asked) {
    if (asked > MOST_CPUS) {
      throw Sizes.impossible(
          "a VM cannot have %d CPUs; ask for 1 to %d".formatted(asked, MOST_CPUS));
    }
    return Math.max(1, (int) asked);
  }

  static long memory(long asked) {
    return asked == 0 ? DEFAULT_MEMORY : Sizes.within(LEAST_MEMORY, MOST_MEMORY, asked, "memory");
  }
}
