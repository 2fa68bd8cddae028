package dev.drover.agent.vmm;

import dev.drover.agent.linux.DirectIo;
import dev.drover.v1.Device;
import dev.drover.v1.HostDisk;
import dev.drover.v1.MachineShape;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.RateLimit;
import java.nio.file.Path;
import java.util.List;
import java.util.OptionalInt;
import java.util.stream.Stream;

/**
 * What a VMM is to run. The VMM works in {@code directory}, and is given only the relative names
 * here, so that its state is valid in any other directory on any other host.
 *
 * @param shape what the VMM was started with, from which {@code cpus} and memory may have grown
 * @param disks in the order in which the guest finds them
 */
public record Machine(
    Path directory,
    int cpus,
    long memoryBytes,
    MachineShape shape,
    Boot boot,
    List<Disk> disks,
    Equipment equipment) {
  public static final String KERNEL = "kernel";
  public static final String INITRD = "initrd";
  public static final String FIRMWARE = "firmware.fd";
  public static final String API_SOCKET = "api.sock";
  public static final String GUEST_SOCKET = "guest.sock";
  public static final String MIGRATION_SOCKET = "migrate.sock";
  public static final String VMM_LOG = "vmm.log";

  /** The directory with the files of the snapshot that the VMM goes on from. */
  public static final String SAVED = "saved";

  /** The file of a snapshot that has the guest's memory, as plain bytes. */
  public static final String SAVED_MEMORY = "memory-ranges";

  /** No socket in a VM's directory has a longer name. */
  public static final int MAX_SOCKET_NAME = MIGRATION_SOCKET.length();

  /** Where the guest agent listens, on a VMM that offers it vsock. */
  public static final int VSOCK_GUEST_ID = 3;

  public static final int VSOCK_AGENT_PORT = 1024;

  /** How a machine starts. */
  public sealed interface Boot {}

  /** The VMM loads the kernel, and gives it this whole command line. */
  public record Kernel(String cmdline, boolean hasInitrd) implements Boot {}

  /** The host's UEFI firmware boots from the first disk. */
  public record Uefi() implements Boot {}

  /** How a VMM uses a disk's file. */
  public enum Access {
    /** It writes through the host's page cache. */
    CACHED,
    /** It writes past the host's page cache, where this host allows that. */
    DIRECT,
    /** It only reads a file that is the VM's own. */
    READ_ONLY,
    /** It only reads a blob, which other VMs share and which travels by digest. */
    SHARED
  }

  /** A raw disk. Its name is also its serial number in the guest. */
  public record Disk(String name, long sizeBytes, Access access, RateLimit limit) {
    public static final String EXTENSION = ".raw";

    /** Describes a disk with no rate limit. */
    public Disk(String name, long sizeBytes, Access access) {
      this(name, sizeBytes, access, RateLimit.getDefaultInstance());
    }

    public String file() {
      return name + EXTENSION;
    }

    public boolean isReadOnly() {
      return access == Access.READ_ONLY || access == Access.SHARED;
    }
  }

  public Machine {
    disks = List.copyOf(disks);
  }

  /** Describes a machine with no room to grow. */
  public Machine(
      Path directory,
      int cpus,
      long memoryBytes,
      Boot boot,
      List<Disk> disks,
      Equipment equipment) {
    this(directory, cpus, memoryBytes, Shapes.fixed(cpus, memoryBytes), boot, disks, equipment);
  }

  /** Returns this machine as it is booted. */
  public Machine withRoom() {
    return startedAs(Shapes.withRoom(this));
  }

  /** Returns this machine in a VMM of that shape. An empty one is that of a VMM with no room. */
  public Machine startedAs(MachineShape started) {
    return started.equals(MachineShape.getDefaultInstance())
        ? new Machine(directory, cpus, memoryBytes, boot, disks, equipment)
        : new Machine(directory, cpus, memoryBytes, started, boot, disks, equipment);
  }

  public Machine withDevices(List<Device> devices) {
    return new Machine(
        directory, cpus, memoryBytes, shape, boot, disks, equipment.withDevices(devices));
  }

  /** Returns the ids of its disks and other devices, in the order in which the guest finds them. */
  public List<String> deviceIds() {
    return Stream.concat(
            disks.stream().map(Disk::name), equipment.devices().stream().map(Device::getId))
        .toList();
  }

  public Disk disk(String name) {
    return disks.stream().filter(disk -> disk.name.equals(name)).findFirst().orElseThrow();
  }

  /** Returns the socket on which a shared directory is served. An id could be too long for that. */
  public String socketOf(Device directory) {
    return "fs" + shape.getSlotsOrThrow(directory.getId()) + ".sock";
  }

  public long bootBytes(MemoryZone zone) {
    return shape.getZoneBootBytesOrDefault(zone.getId(), zone.getSizeBytes());
  }

  public long pluggedBytes(MemoryZone zone) {
    return Shapes.inBlocks(zone.getSizeBytes() - bootBytes(zone));
  }

  /** Returns how much memory can be plugged in, counting what is. */
  public long memoryRoomBytes() {
    return shape.getMaxMemoryBytes() - shape.getBootMemoryBytes();
  }

  public long pluggedBytes() {
    return equipment.zones().isEmpty()
        ? Shapes.inBlocks(memoryBytes - shape.getBootMemoryBytes())
        : equipment.zones().stream().mapToLong(this::pluggedBytes).sum();
  }

  public List<Disk> disksGrownSince(Machine before) {
    return disks.stream()
        .filter(
            disk ->
                before.disks.stream()
                    .anyMatch(old -> old.name.equals(disk.name) && old.sizeBytes < disk.sizeBytes))
        .toList();
  }

  public Path resolve(String name) {
    return directory.resolve(name);
  }

  /** Returns the disks that are this VM's alone, and so must move with it. */
  public List<Disk> ownDisks() {
    return disks.stream().filter(disk -> disk.access() != Access.SHARED).toList();
  }

  /** Returns the alignment that direct I/O needs, if the disk wants it and this host has it. */
  public OptionalInt directAlignment(Disk disk) {
    if (disk.access() != Access.DIRECT) {
      return OptionalInt.empty();
    }
    return directAlignment(resolve(disk.file()), disk.sizeBytes());
  }

  /** Likewise for a disk of the host's, which wants direct I/O if other hosts write to it too. */
  public static OptionalInt directAlignment(HostDisk disk) {
    Path file = Path.of(disk.getPath());
    return disk.getShared() ? directAlignment(file, file.toFile().length()) : OptionalInt.empty();
  }

  private static OptionalInt directAlignment(Path file, long sizeBytes) {
    // QEMU refuses to write to a file that ends between two such boundaries.
    return DirectIo.alignment(file).stream()
        .filter(alignment -> sizeBytes % alignment == 0)
        .findAny();
  }
}
