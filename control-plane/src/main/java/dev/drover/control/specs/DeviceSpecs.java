package dev.drover.control.specs;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;

import dev.drover.control.networks.Nics;
import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ImageFile;
import dev.drover.v1.VhostUser;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/** Fills in devices, and refuses those that a VM cannot have. Only its host can judge a path. */
public final class DeviceSpecs {
  private static final Pattern TAG = Pattern.compile("[\\w.-]{1,36}");
  private static final int FIRST_GUEST_CID = 3;
  private static final int ANY_CID = -1;

  private DeviceSpecs() {}

  /** Returns a device as a VM with this spec and these image files gets it, but for its lease. */
  public static Device toAttach(Device asked, VmSpec spec, Driver driver, List<ImageFile> files) {
    var ids = new DeviceIds(spec);
    ids.claim(idAskedBy(asked));
    Device device = complete(asked, spec, driver, ids);
    Disks.requireSlots(Changes.with(spec, device), files);
    return device;
  }

  /** Returns the id that a device asks for, which is empty if any will do. */
  static String idAskedBy(Device asked) {
    String serial = asked.getDisk().getSerial();
    if (!asked.getId().isEmpty() && !serial.isEmpty() && !serial.equals(asked.getId())) {
      throw invalid(
          "a disk's serial is its id, so it cannot be both %s and %s; give one of them"
              .formatted(Quotes.of(serial), Quotes.of(asked.getId())));
    }
    return serial.isEmpty() ? asked.getId() : serial;
  }

  /** Completes one more device of {@code spec}. Its id, if it asks for one, has been claimed. */
  static Device complete(Device asked, VmSpec spec, Driver driver, DeviceIds ids) {
    String id =
        asked.hasDisk()
            ? ids.orInvent(idAskedBy(asked), "data", spec.getDataDisksCount())
            : ids.orInvent(asked.getId(), Devices.kindOf(asked), 0);
    Device.Builder device = asked.toBuilder().setId(id);
    switch (asked.getKindCase()) {
      case DISK -> {
        Disks.requireDataDisks(spec.getDataDisksCount() + 1);
        device
            .getDiskBuilder()
            .setSerial(id)
            .setSizeBytes(Disks.size(id, asked.getDisk().getSizeBytes()));
      }
      case NET -> device.setNet(Nics.checked(asked.getNet()));
      case FS -> device.getFsBuilder().setTag(tag(asked.getFs().getTag(), id, spec));
      case VSOCK -> device.getVsockBuilder().setCid(cid(asked.getVsock().getCid(), spec, driver));
      case VDPA -> device.getVdpaBuilder().setQueues(Math.max(1, asked.getVdpa().getQueues()));
      case VHOST_USER -> checkQueues(asked.getVhostUser(), id);
      case HOST_DISK, PMEM, VFIO, VFIO_USER -> {}
      case KIND_NOT_SET -> throw invalid("a device needs a kind");
    }
    checkPath(device.build());
    if ((asked.hasFs() || asked.hasVhostUser()) && !spec.getHardware().getSharedMemory()) {
      throw invalid(
          "the %s device '%s' needs shared memory; create the VM with that"
              .formatted(Devices.kindOf(asked), id));
    }
    return device.build();
  }

  private static void checkPath(Device device) {
    Optional<String> named = Devices.hostPathOf(device);
    if (device.hasDisk() || device.hasNet() || (device.hasVsock() && named.isEmpty())) {
      return;
    }
    String path = named.orElse("");
    if (!path.startsWith("/") || path.chars().anyMatch(Character::isISOControl)) {
      throw invalid(
          "the %s device '%s' needs an absolute path on its host, in one line, and %s is none"
              .formatted(Devices.kindOf(device), device.getId(), Quotes.of(path)));
    }
  }

  private static String tag(String asked, String id, VmSpec spec) {
    String tag = asked.isEmpty() ? id : asked;
    if (!TAG.matcher(tag).matches()) {
      throw invalid(
          "the tag %s is not valid; use up to 36 letters, digits, dots, dashes or underscores"
              .formatted(Quotes.of(tag)));
    }
    for (Device other : spec.getDevicesList()) {
      if (other.getFs().getTag().equals(tag)) {
        throw new DroverException(
            NAME_TAKEN,
            "the device '%s' already has the tag '%s'; choose another"
                .formatted(other.getId(), tag));
      }
    }
    return tag;
  }

  private static int cid(int asked, VmSpec spec, Driver driver) {
    for (Device other : Devices.of(spec, driver)) {
      if (other.hasVsock()) {
        throw new DroverException(
            LIMIT_EXCEEDED,
            "a VM has at most one vsock device, and this one has '%s'; remove that first"
                .formatted(other.getId()));
      }
    }
    if (asked == ANY_CID || (asked > 0 && asked < FIRST_GUEST_CID)) {
      throw invalid(
          "the vsock address %s is reserved; choose a cid from %d to %s"
              .formatted(
                  Integer.toUnsignedString(asked),
                  FIRST_GUEST_CID,
                  Integer.toUnsignedString(ANY_CID - 1)));
    }
    return asked == 0 ? FIRST_GUEST_CID : asked;
  }

  private static void checkQueues(VhostUser device, String id) {
    for (int size : device.getQueueSizesList()) {
      if (Integer.bitCount(size) != 1) {
        throw invalid(
            "the device '%s' cannot have a queue of size %d; choose a power of two"
                .formatted(id, size));
      }
    }
  }

  private static DroverException invalid(String message) {
    return new DroverException(INVALID_REQUEST, message);
  }
}
