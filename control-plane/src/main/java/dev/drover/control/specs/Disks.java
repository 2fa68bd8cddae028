package dev.drover.control.specs;

import static dev.drover.control.specs.Sizes.MIB;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;

import dev.drover.settings.DataSize;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.VmSpec;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** The sizes, serials and number of a VM's disks. */
public final class Disks {
  private static final long LARGEST = 16L << 40;
  private static final long DEFAULT_STORAGE = 10L << 30;

  /** Leaves room for files beside an ext4 journal. */
  private static final long LEAST_COPY_ON_WRITE = 16 * MIB;

  private static final int MOST_DATA_DISKS = 8;

  private Disks() {}

  /** Checks a root disk's size as far as that can be done without the image. */
  public static long storage(long asked) {
    return Sizes.within(0, LARGEST, asked, "storage");
  }

  /** Checks a root disk that exists, which is as long as its image made it. */
  static long savedStorage(long bytes) {
    return bytes > 0 && bytes <= LARGEST ? bytes : storage(bytes);
  }

  static long storageFor(Image image, long asked) {
    long imageDisk = filesOf(image, ImageFile.Role.DISK).mapToLong(ImageFile::getSizeBytes).sum();
    long imageMib = Math.ceilDiv(imageDisk, MIB);
    if (asked == 0) {
      return image.getKind() == Image.Kind.DIRECT
          ? imageDisk
          : Math.max(DEFAULT_STORAGE, imageMib * MIB);
    }
    if (asked < imageDisk) {
      throw Sizes.impossible(
          "%s of storage cannot hold the disk of image '%s'; ask for at least %d MiB"
              .formatted(new DataSize(asked), image.getName(), imageMib));
    }
    return image.getKind() == Image.Kind.OCI
        ? Sizes.within(LEAST_COPY_ON_WRITE, LARGEST, asked, "storage")
        : asked;
  }

  /** Returns the disks, each with a serial of its own. */
  static List<DataDisk> dataDisks(List<DataDisk> asked) {
    requireDataDisks(asked.size());
    Map<String, DataDisk> bySerial = new LinkedHashMap<>();
    for (DataDisk disk : asked) {
      String serial = disk.getSerial().isEmpty() ? "data" + bySerial.size() : disk.getSerial();
      checkSerial(serial, bySerial.size());
      long size = size(serial, disk.getSizeBytes());
      DataDisk complete = disk.toBuilder().setSerial(serial).setSizeBytes(size).build();
      if (bySerial.put(serial, complete) != null) {
        throw new DroverException(
            INVALID_REQUEST,
            "two data disks would have the serial '%s'; give each its own".formatted(serial));
      }
    }
    return List.copyOf(bySerial.values());
  }

  static long size(String id, long asked) {
    return Sizes.within(MIB, LARGEST, asked, "space on disk '%s'".formatted(id));
  }

  static void requireDataDisks(int count) {
    if (count > MOST_DATA_DISKS) {
      throw new DroverException(
          LIMIT_EXCEEDED,
          "a VM cannot have %d data disks; ask for at most %d".formatted(count, MOST_DATA_DISKS));
    }
  }

  /** Fails if a VM with this spec and these image files has more than a VMM can attach. */
  public static void requireSlots(VmSpec spec, List<ImageFile> files) {
    long layers = files.stream().filter(file -> file.getRole() == ImageFile.Role.LAYER).count();
    long slots =
        layers
            + (spec.getStorageBytes() > 0 ? 1 : 0)
            + (spec.hasCloudInit() ? 1 : 0)
            + spec.getDataDisksCount()
            + spec.getDevicesCount()
            + spec.getZonesCount()
            + (spec.getHardware().getWatchdog() ? 1 : 0);
    if (slots > Devices.MOST) {
      String wayOut =
          layers == 0
              ? "; ask for fewer"
              : " with the %d layers of its image; ask for fewer, or merge some layers"
                  .formatted(layers);
      throw new DroverException(
          LIMIT_EXCEEDED,
          "a VM has at most %d disks, devices, zones and watchdogs together, and this one would have %d%s"
              .formatted(Devices.MOST, slots, wayOut));
    }
  }

  private static void checkSerial(String serial, int position) {
    DeviceIds.requireNotReserved(serial, "serial");
    if (!GuestNames.isDataSerial(serial)) {
      throw new DroverException(
          INVALID_REQUEST,
          ("the serial of data disk %d is not valid; use a small letter, and then up to 19 small"
                  + " letters, digits, dashes or underscores")
              .formatted(position + 1));
    }
  }

  private static Stream<ImageFile> filesOf(Image image, ImageFile.Role role) {
    return image.getFilesList().stream().filter(file -> file.getRole() == role);
  }
}
