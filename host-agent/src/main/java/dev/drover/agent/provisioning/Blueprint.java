package dev.drover.agent.provisioning;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Machine.Access;
import dev.drover.agent.vmm.Machine.Disk;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DataDisk;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageFile.Role;
import dev.drover.v1.VmSpec;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Decides from an assignment alone what its VM consists of, so that every host builds the same.
 *
 * <pre>
 *   the image has   boots by   its disks, before the data disks and the NoCloud disk
 *   layers          kernel     cocoon-layer0 … (the base first), cocoon-cow
 *   no kernel       UEFI       root
 *   anything else   kernel     root, unless its size is zero
 * </pre>
 */
public record Blueprint(Assignment assignment) {

  /** What a disk holds when it is new. */
  sealed interface Content {}

  record FromImage(ImageFile file) implements Content {}

  record FromSnapshot(Path file) implements Content {}

  enum Fresh implements Content {
    ZEROS,
    EXT4,
    NO_CLOUD
  }

  record PlannedDisk(Disk disk, Content content) {}

  /** Refuses a serial that is unfit to name a file. */
  public Blueprint {
    Set<String> serials = new HashSet<>();
    for (DataDisk disk : assignment.getSpec().getDataDisksList()) {
      if (!GuestNames.isDataSerial(disk.getSerial()) || !serials.add(disk.getSerial())) {
        throw new DroverException(
            ErrorReason.INVALID_REQUEST,
            "a data disk's serial is malformed, reserved or used twice; choose another");
      }
    }
  }

  /** Returns the console that the guest should use, on a VMM that can resize virtio's or not. */
  public ConsoleDevice primaryConsole(boolean virtioResizes) {
    // An OCI image's command line names hvc0, so that is where its guest prints and offers a login.
    boolean preferVirtio = virtioResizes || !files(Role.LAYER).isEmpty();
    return preferVirtio && assignment.getGuest().getVirtioConsole() && !isCloudImage()
        ? ConsoleDevice.VIRTIO
        : ConsoleDevice.SERIAL;
  }

  /** Returns the guest's host name. */
  public String hostname() {
    String chosen = assignment.getSpec().getCloudInit().getHostname();
    return chosen.isEmpty() ? GuestNames.hostnameOf(assignment.getName()) : chosen;
  }

  /** Returns the machine, with no room to grow. */
  public Machine machine(Path directory, VmmDriver driver) {
    ConsoleDevice primaryConsole = primaryConsole(driver.canResize(ConsoleDevice.VIRTIO));
    VmSpec spec = assignment.getSpec();
    return new Machine(
        directory,
        spec.getCpus(),
        spec.getMemoryBytes(),
        isCloudImage()
            ? new Machine.Uefi()
            : new Machine.Kernel(cmdline(primaryConsole), !files(Role.INITRD).isEmpty()),
        disks().stream().map(PlannedDisk::disk).toList());
  }

  List<ImageFile> files(Role role) {
    return assignment.getFilesList().stream().filter(file -> file.getRole() == role).toList();
  }

  List<PlannedDisk> disks() {
    VmSpec spec = assignment.getSpec();
    Access writable = spec.getNoDirectIo() ? Access.CACHED : Access.DIRECT;
    List<PlannedDisk> disks = new ArrayList<>();
    for (ImageFile layer : files(Role.LAYER)) {
      var disk = new Disk("cocoon-layer" + disks.size(), layer.getSizeBytes(), Access.SHARED);
      disks.add(new PlannedDisk(disk, new FromImage(layer)));
    }
    if (!disks.isEmpty()) {
      disks.add(
          new PlannedDisk(new Disk("cocoon-cow", spec.getStorageBytes(), writable), Fresh.EXT4));
    } else if (spec.getStorageBytes() > 0) {
      Content base =
          files(Role.DISK).stream().findFirst().<Content>map(FromImage::new).orElse(Fresh.ZEROS);
      disks.add(new PlannedDisk(new Disk("root", spec.getStorageBytes(), writable), base));
    }
    for (DataDisk data : spec.getDataDisksList()) {
      Access access = data.getReadOnly() ? Access.READ_ONLY : writable;
      disks.add(
          new PlannedDisk(new Disk(data.getSerial(), data.getSizeBytes(), access), Fresh.ZEROS));
    }
    if (isCloudImage() || spec.hasCloudInit()) {
      disks.add(
          new PlannedDisk(
              new Disk("cidata", NoCloud.DISK_BYTES, Access.READ_ONLY), Fresh.NO_CLOUD));
    }
    return disks;
  }

  boolean isCloudImage() {
    return files(Role.KERNEL).isEmpty();
  }

  private String cmdline(ConsoleDevice primaryConsole) {
    String cmdline = assignment.getGuest().getCmdline();
    if ((" " + cmdline).contains(" console=")) {
      return cmdline;
    }
    // First, since whatever follows a "--" goes to init.
    return ("console=" + (primaryConsole == ConsoleDevice.VIRTIO ? "hvc0 " : "ttyS0 ") + cmdline)
        .strip();
  }
}
