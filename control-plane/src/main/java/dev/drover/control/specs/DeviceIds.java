package dev.drover.control.specs;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;

import dev.drover.control.text.Quotes;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.VmSpec;
import java.util.HashSet;
import java.util.Set;

/** The ids in one spec, which its data disks, other devices and zones share. */
final class DeviceIds {
  /** What Cloud Hypervisor calls the memory of a VM without zones. */
  private static final String MEMORY = "mem0";

  private final Set<String> taken = new HashSet<>();

  /** Starts from the ids of a spec that is complete. */
  DeviceIds(VmSpec spec) {
    spec.getDataDisksList().forEach(disk -> taken.add(disk.getSerial()));
    spec.getDevicesList().forEach(device -> taken.add(device.getId()));
    spec.getZonesList().forEach(zone -> taken.add(zone.getId()));
  }

  static void requireNotReserved(String id, String noun) {
    if (GuestNames.isReservedSerial(id)
        || id.equals(Devices.AGENT_VSOCK.getId())
        || id.equals(MEMORY)) {
      throw new DroverException(
          INVALID_REQUEST,
          "the %s '%s' is reserved, as are root, cidata, vsock, mem0 and all that start with cocoon-; choose another"
              .formatted(noun, id));
    }
  }

  /** Takes an id that was asked for, if one was. These come before any that is made up. */
  void claim(String id) {
    if (id.isEmpty()) {
      return;
    }
    requireNotReserved(id, "id");
    if (!GuestNames.isDataSerial(id)) {
      throw new DroverException(
          INVALID_REQUEST,
          "the id %s is not valid; use a small letter, and then up to 19 small letters, digits, dashes or underscores"
              .formatted(Quotes.of(id)));
    }
    if (!taken.add(id)) {
      throw new DroverException(
          NAME_TAKEN,
          "the VM already has a disk, device or zone with the id '%s'; choose another"
              .formatted(id));
    }
  }

  /** Returns the id that was claimed, or else takes the stem with the first free number. */
  String orInvent(String claimed, String stem, int firstNumber) {
    String id = claimed;
    for (int number = firstNumber; id.isEmpty(); number++) {
      id = taken.add(stem + number) ? stem + number : "";
    }
    return id;
  }
}
