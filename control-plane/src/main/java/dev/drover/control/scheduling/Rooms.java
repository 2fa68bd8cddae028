package dev.drover.control.scheduling;

import dev.drover.v1.DataDisk;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.VmSpec;

/** Arithmetic on amounts of room. */
public final class Rooms {
  private Rooms() {}

  public static Room of(VmSpec spec) {
    long dataDisks = spec.getDataDisksList().stream().mapToLong(DataDisk::getSizeBytes).sum();
    return room(spec.getCpus(), spec.getMemoryBytes(), spec.getStorageBytes() + dataDisks);
  }

  public static Room plus(Room a, Room b) {
    return room(
        a.getCpus() + b.getCpus(),
        a.getMemoryBytes() + b.getMemoryBytes(),
        a.getDiskBytes() + b.getDiskBytes());
  }

  public static Room max(Room a, Room b) {
    return plus(a, minus(b, a));
  }

  /** Stops at zero, since a host can come back with less capacity than its VMs hold. */
  public static Room minus(Room a, Room b) {
    return room(
        Math.max(0, a.getCpus() - b.getCpus()),
        Math.max(0, a.getMemoryBytes() - b.getMemoryBytes()),
        Math.max(0, a.getDiskBytes() - b.getDiskBytes()));
  }

  /** Disks are sparse, so their sizes count only on a host that has been given a disk capacity. */
  public static Room countedOn(Host host, Room room) {
    return host.getCapacity().getDiskBytes() > 0
        ? room
        : room(room.getCpus(), room.getMemoryBytes(), 0);
  }

  public static Host holding(Host host, Room room) {
    return host.toBuilder().setAllocated(plus(host.getAllocated(), countedOn(host, room))).build();
  }

  public static Host releasing(Host host, Room room) {
    return host.toBuilder().setAllocated(minus(host.getAllocated(), room)).build();
  }

  static Room freeOn(Host host) {
    return minus(host.getCapacity(), host.getAllocated());
  }

  /** Returns the allocated share of whichever of CPUs and memory is scarcer. */
  static double loadOf(Host host) {
    Room capacity = host.getCapacity();
    Room allocated = host.getAllocated();
    return Math.max(
        (double) allocated.getCpus() / capacity.getCpus(),
        (double) allocated.getMemoryBytes() / capacity.getMemoryBytes());
  }

  private static Room room(int cpus, long memoryBytes, long diskBytes) {
    return Room.newBuilder()
        .setCpus(cpus)
        .setMemoryBytes(memoryBytes)
        .setDiskBytes(diskBytes)
        .build();
  }
}
