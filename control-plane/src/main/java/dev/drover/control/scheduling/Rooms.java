package dev.drover.control.scheduling;

import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.VmSpec;

/** Arithmetic on amounts of room. */
public final class Rooms {
  private Rooms() {}

  public static Room of(VmSpec spec) {
    return room(spec.getCpus(), spec.getMemoryBytes());
  }

  public static Room plus(Room a, Room b) {
    return room(a.getCpus() + b.getCpus(), a.getMemoryBytes() + b.getMemoryBytes());
  }

  public static Room max(Room a, Room b) {
    return plus(a, minus(b, a));
  }

  /** Stops at zero, since a host can come back with less capacity than its VMs hold. */
  public static Room minus(Room a, Room b) {
    return room(
        Math.max(0, a.getCpus() - b.getCpus()),
        Math.max(0, a.getMemoryBytes() - b.getMemoryBytes()));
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

  private static Room room(int cpus, long memoryBytes) {
    return Room.newBuilder().setCpus(cpus).setMemoryBytes(memoryBytes).build();
  }
}
