package dev.drover.agent.exports.format;

import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Refusals;
import dev.drover.settings.GuestNames;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.VmSpec;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;

/**
 * What must hold of an imported snapshot's description before any of it is used. A checksum shows
 * only that the description is as its author wrote it, and the author can be anyone.
 */
public final class ContentRules {
  public static final String ROOT_DISK = "root.raw";
  public static final String COW_DISK = "cocoon-cow.raw";
  public static final Pattern NAME = Pattern.compile("([A-Za-z0-9][A-Za-z0-9._-]{0,62})?");

  private static final String CIDATA_DISK = "cidata.raw";
  private static final Pattern LABEL_KEY = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._/-]{0,127}");
  private static final Pattern RESERVED_NAME =
      Pattern.compile("|snapshot\\.json|kernel|initrd|layer\\d+\\.erofs");
  private static final Pattern DIGEST = Pattern.compile("blocks-v1:[0-9a-f]{64}");
  private static final Pattern SOURCE_DIGEST = Pattern.compile("(sha(256|512):[0-9a-f]{64,128})?");
  private static final Pattern LINE = Pattern.compile("\\P{Cc}{0,2048}");

  private ContentRules() {}

  public static void check(Snapshot snapshot, boolean thin) {
    SnapshotContent content = snapshot.getContent();
    checkTexts(snapshot);
    checkFiles(content);
    checkDisks(content);
    checkDevices(content.getSpec());
    checkBase(content.getBase(), thin);
  }

  private static void checkTexts(Snapshot snapshot) {
    SnapshotContent content = snapshot.getContent();
    for (String name :
        List.of(
            snapshot.getName(), content.getOriginalId(), content.getVmId(), content.getVmName())) {
      requireMatch(NAME, name, "name or id");
    }
    for (String line :
        List.of(
            content.getSpec().getImage(),
            content.getColdReason(),
            content.getMemory().getVmmVersion())) {
      requireMatch(LINE, line, "text");
    }
    require(length(snapshot.getDescription()) <= 4096, "its description is over 4096 characters");
    require(snapshot.getLabelsCount() <= 64, "it has more than 64 labels");
    snapshot
        .getLabelsMap()
        .forEach(
            (key, value) -> {
              requireMatch(LABEL_KEY, key, "label");
              require(length(value) <= 256, "a label's value is over 256 characters");
            });
    require(
        content.getGuest().getCmdlineBytes().size() <= 2000,
        "its kernel command line is over 2000 bytes");
  }

  private static void checkFiles(SnapshotContent content) {
    Set<String> names = new HashSet<>();
    for (SnapshotFile file : content.getFilesList()) {
      String name = Refusals.quote(file.getName());
      require(
          NAME.matcher(file.getName()).matches(),
          "the file name " + name + " is not plain, and could lead outside the snapshot");
      require(
          !RESERVED_NAME.matcher(file.getName()).matches() && names.add(file.getName()),
          "the file name " + name + " is taken by another file");
      requireMatch(DIGEST, file.getDigest(), "digest");
      require(
          isSize(file.getSizeBytes())
              && Long.compareUnsigned(file.getDataBytes(), file.getSizeBytes()) <= 0,
          name + " has an impossible size");
      require(
          switch (file.getRole()) {
            case DISK -> true;
            // Under a disk's name, it would stand in for that disk unchecked.
            case MEMORY, VMM_STATE -> content.hasMemory() && !file.getName().endsWith(".raw");
            case ROLE_UNSPECIFIED, UNRECOGNIZED -> false;
          },
          name + " has a role that does not fit it");
    }
    if (content.hasMemory()) {
      Driver driver = content.getMemory().getDriver();
      require(
          driver == Driver.CLOUD_HYPERVISOR || driver == Driver.QEMU,
          "its memory is from an unknown driver");
      require(
          content.getFilesList().stream()
              .anyMatch(file -> file.getRole() != SnapshotFile.Role.DISK),
          "it has saved memory, but no file for it");
    }
  }

  private static void checkDisks(SnapshotContent content) {
    VmSpec spec = content.getSpec();
    Map<String, Long> sizes = new TreeMap<>();
    for (SnapshotFile file : content.getFilesList()) {
      if (file.getRole() == SnapshotFile.Role.DISK) {
        sizes.put(file.getName(), file.getSizeBytes());
      }
    }
    sizes.remove(CIDATA_DISK);
    Image.Kind kind = content.getBase().getKind();
    if (kind != Image.Kind.DIRECT || spec.getStorageBytes() != 0) {
      takeDisk(sizes, kind == Image.Kind.OCI ? COW_DISK : ROOT_DISK, spec.getStorageBytes());
    }
    require(spec.getDataDisksCount() <= 8, "it has more than 8 data disks");
    for (DataDisk disk : spec.getDataDisksList()) {
      require(
          GuestNames.isDataSerial(disk.getSerial()),
          Refusals.quote(disk.getSerial()) + " is not a valid disk serial");
      String name = disk.getSerial() + ".raw";
      if (!disk.getReadOnly() || sizes.containsKey(name)) {
        takeDisk(sizes, name, disk.getSizeBytes());
      }
    }
    require(sizes.isEmpty(), "its VM has no disk for " + String.join(" or ", sizes.keySet()));
  }

  private static void takeDisk(Map<String, Long> sizes, String name, long expected) {
    Long size = sizes.remove(name);
    require(size != null, "it lists no file for its VM's disk " + name);
    require(
        Objects.equals(size, expected),
        "%s has %d bytes, but its VM's disk has %d".formatted(name, size, expected));
  }

  private static void checkDevices(VmSpec spec) {
    require(!spec.hasLeaving(), "its guest had not let go of a device or CPU that was removed");
    for (Device device : spec.getDevicesList()) {
      String id = Refusals.quote(device.getId());
      require(
          Devices.hostPathOf(device).isEmpty(),
          "its %s device %s ties it to a host".formatted(Devices.kindOf(device), id));
      // A disk here would have no file, and every other kind lacks its path.
      require(
          device.hasNet() || device.hasVsock(),
          "its device " + id + " is of a kind that cannot be saved");
      require(GuestNames.isDataSerial(device.getId()), id + " is not a valid device id");
    }
    for (MemoryZone zone : spec.getZonesList()) {
      require(
          GuestNames.isDataSerial(zone.getId()),
          Refusals.quote(zone.getId()) + " is not a valid zone id");
    }
  }

  /** Checks the base alone, which must be done before anything is looked up by it. */
  public static void checkBase(SnapshotBase base, boolean thin) {
    requireMatch(LINE, base.getSource(), "text");
    requireMatch(SOURCE_DIGEST, base.getSourceDigest(), "source digest");
    require(base.getFilesCount() < ImportLimits.MAX_FILES, "its base has too many files");
    for (ImageFile file : base.getFilesList()) {
      requireMatch(SOURCE_DIGEST, file.getSourceDigest(), "source digest");
      require(isSize(file.getSizeBytes()), "a file of its base has an impossible size");
      if (!thin || !file.getDigest().isEmpty()) {
        requireMatch(DIGEST, file.getDigest(), "digest");
      }
    }
    long kernels = count(base, ImageFile.Role.KERNEL);
    long initrds = count(base, ImageFile.Role.INITRD);
    long layers = count(base, ImageFile.Role.LAYER);
    boolean boots =
        switch (base.getKind()) {
          case DIRECT -> kernels == 1 && initrds <= 1 && layers == 0;
          case OCI -> kernels == 1 && initrds == 1 && layers > 0;
          case CLOUD -> base.getFilesCount() == 0;
          case KIND_UNSPECIFIED, UNRECOGNIZED -> false;
        };
    require(
        boots && kernels + initrds + layers == base.getFilesCount(),
        "the files of its base do not fit the kind of its image");
  }

  private static long count(SnapshotBase base, ImageFile.Role role) {
    return base.getFilesList().stream().filter(file -> file.getRole() == role).count();
  }

  private static int length(String text) {
    return text.codePointCount(0, text.length());
  }

  private static boolean isSize(long bytes) {
    return bytes >= 0 && bytes <= ImportLimits.MAX_FILE_BYTES;
  }

  private static void requireMatch(Pattern pattern, String text, String what) {
    require(pattern.matcher(text).matches(), Refusals.quote(text) + " is not a valid " + what);
  }

  private static void require(boolean rule, String otherwise) {
    if (!rule) {
      throw Refusal.invalid("the export does not describe a usable snapshot: %s", otherwise);
    }
  }
}
