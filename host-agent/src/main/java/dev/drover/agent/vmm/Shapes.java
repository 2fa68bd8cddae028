package dev.drover.agent.vmm;

import dev.drover.v1.MachineShape;

/** Decides how much room to grow a VMM is started with. Room that is not used takes no memory. */
public final class Shapes {
  /** Memory is plugged in whole blocks. */
  static final long PLUG_BYTES = 2 << 20;

  private static final long ROOM_ALIGNMENT = 128 << 20;
  private static final long MIN_ROOM_BYTES = 4L << 30;
  private static final long MAX_ROOM_BYTES = 64L << 30;
  private static final int MIN_CPU_SLOTS = 8;
  private static final int MAX_CPU_SLOTS = 254;

  private Shapes() {}

  /**
   * Returns the shape for a boot. Memory's room is a device, which needs a slot beside the disks.
   */
  static MachineShape withRoom(int cpus, long memoryBytes, int disks) {
    long wanted = Math.ceilDiv(3 * memoryBytes, ROOM_ALIGNMENT) * ROOM_ALIGNMENT;
    long room = disks < Machine.MAX_DISKS ? Math.clamp(wanted, MIN_ROOM_BYTES, MAX_ROOM_BYTES) : 0;
    return fixed(cpus, memoryBytes).toBuilder()
        .setMaxCpus(Math.clamp(2L * cpus, MIN_CPU_SLOTS, MAX_CPU_SLOTS))
        .setMaxMemoryBytes(memoryBytes + room)
        .build();
  }

  static MachineShape fixed(int cpus, long memoryBytes) {
    return MachineShape.newBuilder()
        .setBootCpus(cpus)
        .setMaxCpus(cpus)
        .setBootMemoryBytes(memoryBytes)
        .setMaxMemoryBytes(memoryBytes)
        .build();
  }

  /** Returns whether an agent could have given a machine its shape, which came from elsewhere. */
  public static boolean isPossible(Machine machine) {
    MachineShape shape = machine.shape();
    return 0 < shape.getBootCpus()
        && shape.getBootCpus() <= machine.cpus()
        && machine.cpus() <= shape.getMaxCpus()
        && shape.getMaxCpus() <= MAX_CPU_SLOTS
        && 0 < shape.getBootMemoryBytes()
        && shape.getBootMemoryBytes() <= machine.memoryBytes()
        && machine.memoryBytes() <= shape.getMaxMemoryBytes()
        && machine.memoryRoomBytes() <= MAX_ROOM_BYTES
        && machine.memoryRoomBytes() % ROOM_ALIGNMENT == 0;
  }
}
