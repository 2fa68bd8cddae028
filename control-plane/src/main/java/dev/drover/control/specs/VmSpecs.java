package dev.drover.control.specs;

import static dev.drover.control.specs.Sizes.LEAST_MEMORY;
import static dev.drover.control.specs.Sizes.MIB;
import static dev.drover.control.specs.Sizes.MOST_MEMORY;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.TIED_TO_HOST;

import dev.drover.control.text.Quotes;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.Image;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.regex.Pattern;

/** Fills in the spec of a new VM, and refuses what no VM can have. */
public final class VmSpecs {
  private static final int MOST_CPUS = 254;
  private static final long DEFAULT_MEMORY = 512 * MIB;
  private static final Pattern NETWORK_ID = Pattern.compile("[0-9a-f]{0,16}");

  private VmSpecs() {}

  /** Completes what does not depend on the image, so that a mistake need not wait for a pull. */
  public static VmSpec.Builder begin(VmSpec asked) {
    VmSpec.Builder spec =
        asked.toBuilder()
            .setCpus(cpus(Integer.toUnsignedLong(asked.getCpus())))
            .setMemoryBytes(memory(asked.getMemoryBytes()))
            .setStorageBytes(Disks.storage(asked.getStorageBytes()))
            .clearLeaving()
            .clearDevices()
            .clearZones()
            .clearDataDisks()
            .addAllDataDisks(Disks.dataDisks(asked.getDataDisksList()));
    if (asked.getRestartPolicy() == RestartPolicy.RESTART_POLICY_UNSPECIFIED) {
      spec.setRestartPolicy(RestartPolicy.NEVER);
    }
    if (asked.hasCloudInit()) {
      spec.setCloudInit(CloudInits.shown(asked.getCloudInit()));
    }
    if (asked.hasHardware()) {
      spec.setHardware(HardwareRules.complete(asked.getHardware()));
    }
    addZonesAndDevices(spec, asked);
    HardwareRules.requireFit(spec.build());
    Disks.requireSlots(spec.build(), List.of());
    return spec;
  }

  /** Completes the rest of what {@link #begin} has returned. */
  public static VmSpec finish(VmSpec begun, Image image, String vmName) {
    VmSpec.Builder spec =
        begun.toBuilder()
            .setImage(image.getName())
            .setStorageBytes(Disks.storageFor(image, begun.getStorageBytes()));
    boolean hasNoCloudDisk = begun.hasCloudInit() || image.getKind() == Image.Kind.CLOUD;
    if (hasNoCloudDisk && begun.getCloudInit().getHostname().isEmpty()) {
      spec.getCloudInitBuilder().setHostname(GuestNames.hostnameOf(vmName));
    }
    Disks.requireSlots(spec.build(), image.getFilesList());
    return spec.build();
  }

  /** Holds an imported snapshot's spec to the rules of a new VM's. It keeps its user-data. */
  public static VmSpec imported(VmSpec claimed, SnapshotBase base) {
    requireSavable(claimed);
    VmSpec.Builder spec =
        begin(claimed.toBuilder().clearStorageBytes().build())
            .setStorageBytes(Disks.savedStorage(claimed.getStorageBytes()));
    if (claimed.hasCloudInit()) {
      spec.getCloudInitBuilder().setUserData(claimed.getCloudInit().getUserData());
    }
    Disks.requireSlots(spec.build(), base.getFilesList());
    return spec.build();
  }

  public static int cpus(long asked) {
    if (asked > MOST_CPUS) {
      throw Sizes.impossible(
          "a VM cannot have %d CPUs; ask for 1 to %d".formatted(asked, MOST_CPUS));
    }
    return Math.max(1, (int) asked);
  }

  public static long memory(long asked) {
    return asked == 0 ? DEFAULT_MEMORY : Sizes.within(LEAST_MEMORY, MOST_MEMORY, asked, "memory");
  }

  private static void addZonesAndDevices(VmSpec.Builder spec, VmSpec asked) {
    var ids = new DeviceIds(spec.build());
    asked.getZonesList().forEach(zone -> ids.claim(zone.getId()));
    asked.getDevicesList().forEach(device -> ids.claim(DeviceSpecs.idAskedBy(device)));
    if (asked.getZonesCount() > 0) {
      Zones.add(spec, asked, ids);
    }
    for (Device device : asked.getDevicesList()) {
      VmSpec before = spec.build();
      // With no driver yet, a vsock device takes the place of the guest agent's.
      Device complete = DeviceSpecs.complete(device, before, Driver.DRIVER_UNSPECIFIED, ids);
      spec.clear().mergeFrom(Changes.with(before, complete));
    }
  }

  /** Refuses what no save can have written. A path in it would reach into the host of a clone. */
  private static void requireSavable(VmSpec claimed) {
    if (claimed.hasLeaving()) {
      throw new DroverException(
          INVALID_REQUEST, "its guest was in the middle of letting go of a device or a CPU");
    }
    for (Device device : claimed.getDevicesList()) {
      if (Devices.hostPathOf(device).isPresent()) {
        throw new DroverException(
            TIED_TO_HOST,
            "its %s device %s names a path on a host"
                .formatted(Devices.kindOf(device), Quotes.of(device.getId())));
      }
      if (!NETWORK_ID.matcher(device.getNet().getNetworkId()).matches()) {
        throw new DroverException(
            INVALID_REQUEST,
            "its NIC %s has no valid network id".formatted(Quotes.of(device.getId())));
      }
    }
  }
}
