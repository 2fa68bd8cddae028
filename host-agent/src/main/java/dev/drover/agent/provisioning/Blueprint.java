package dev.drover.agent.provisioning;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Equipment;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Machine.Access;
import dev.drover.agent.vmm.Machine.Disk;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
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

  /** Refuses an id that is unfit to name a file. */
  public Blueprint {
    Set<String> serials = new HashSet<>();
    for (Device device : Devices.of(assignment.getSpec(), Driver.DRIVER_UNSPECIFIED)) {
      if (!GuestNames.isDataSerial(device.getId()) || !serials.add(device.getId())) {
        throw new DroverException(
            ErrorReason.INVALID_REQUEST,
            "a data disk's serial or a device's id is malformed, reserved or used twice; choose another");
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
        disks().stream().map(PlannedDisk::disk).toList(),
        new Equipment(
            spec.getHardware(),
            spec.getZonesList(),
            spec.getBalloonBytes(),
            !spec.getNoAgentVsock(),
            spec.getDevicesList(),
            assignment.getNetworksList()));
  }

  /** Returns the same VM with another spec. */
  public Blueprint with(VmSpec spec) {
    return new Blueprint(assignment.toBuilder().setSpec(spec).build());
  }

  /** Returns what the guest is to make of its NICs, in the order in which it finds them. */
  public List<GuestLink> links() {
    return GuestLink.of(assignment);
  }

  /** Returns the name of the disk that clients know as the root disk. */
  public String rootDisk() {
    return files(Role.LAYER).isEmpty() ? Devices.ROOT : "cocoon-cow";
  }

  List<ImageFile> files(Role role) {
    return assignment.getFilesList().stream().filter(file -> file.getRole() == role).toList();
  }

  List<PlannedDisk> disks() {
    VmSpec spec = assignment.getSpec();
    Access writable = spec.getNoDirectIo() ? Access.CACHED : Access.DIRECT;
    var root =
        new Disk(
            rootDisk(), spec.getStorageBytes(), writable, spec.getHardware().getRootRateLimit());
    List<PlannedDisk> disks = new ArrayList<>();
    for (ImageFile layer : files(Role.LAYER)) {
      var disk = new Disk("cocoon-layer" + disks.size(), layer.getSizeBytes(), Access.SHARED);
      disks.add(new PlannedDisk(disk, new FromImage(layer)));
    }
    if (!disks.isEmpty()) {
      disks.add(new PlannedDisk(root, Fresh.EXT4));
    } else if (spec.getStorageBytes() > 0) {
      Content base =
          files(Role.DISK).stream().findFirst().<Content>map(FromImage::new).orElse(Fresh.ZEROS);
      disks.add(new PlannedDisk(root, base));
    }
    for (DataDisk data : spec.getDataDisksList()) {
      Access access = data.getReadOnly() ? Access.READ_ONLY : writable;
      disks.add(
          new PlannedDisk(
              new Disk(data.getSerial(), data.getSizeBytes(), access, data.getRateLimit()),
              Fresh.ZEROS));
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
    String own = assignment.getGuest().getCmdline();
    List<String> words = new ArrayList<>();
    if (!(" " + own).contains(" console=")) {
      words.add("console=" + (primaryConsole == ConsoleDevice.VIRTIO ? "hvc0" : "ttyS0"));
    }
    List<GuestLink> links = links();
    if (!links.isEmpty()) {
      words.add("net.ifnames=0");
      if (!files(Role.LAYER).isEmpty()) {
        words.add("cocoon.hostname=" + hostname());
      }
    }
    links.forEach(link -> link.kernelArgument(hostname()).ifPresent(words::add));
    // Last, since whatever follows a "--" goes to init.
    words.add(own);
    return String.join(" ", words).strip();
  }
}
