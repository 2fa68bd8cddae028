package dev.drover.agent.vmm;

import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Hardware;
import dev.drover.v1.MachineShape;
import dev.drover.v1.MachineShapeOrBuilder;
import dev.drover.v1.MemoryZone;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.IntStream;

/** Decides how much room to grow a VMM is started with. Room that is not used takes no memory. */
public final class Shapes {
  /** Memory is plugged in whole blocks. */
  private static final long PLUG_BYTES = 2 << 20;

  private static final long ROOM_ALIGNMENT = 128 << 20;
  private static final long MIN_ROOM_BYTES = 4L << 30;
  private static final long MAX_ROOM_BYTES = 64L << 30;
  private static final int MIN_CPU_SLOTS = 8;
  private static final int MAX_CPU_SLOTS = 254;

  private Shapes() {}

  /** Returns the shape for a boot. */
  static MachineShape withRoom(Machine machine) {
    Equipment equipment = machine.equipment();
    MachineShape.Builder shape =
        fixed(machine.cpus(), machine.memoryBytes()).toBuilder().setPluggable(true);
    equipment.zones().forEach(zone -> shape.putZoneBootBytes(zone.getId(), zone.getSizeBytes()));
    int askedCpus = equipment.hardware().getMaxCpus();
    shape.setMaxCpus(
        askedCpus > 0 ? askedCpus : Math.clamp(2L * machine.cpus(), MIN_CPU_SLOTS, MAX_CPU_SLOTS));
    shape.setMaxMemoryBytes(
        machine.memoryBytes()
            + askedRoom(equipment, shape)
                .orElse(
                    Math.clamp(
                        aligned(3 * machine.memoryBytes()), MIN_ROOM_BYTES, MAX_ROOM_BYTES)));
    return withSlotsFor(shape.build(), machine.deviceIds());
  }

  static MachineShape fixed(int cpus, long memoryBytes) {
    return MachineShape.newBuilder()
        .setBootCpus(cpus)
        .setMaxCpus(cpus)
        .setBootMemoryBytes(memoryBytes)
        .setMaxMemoryBytes(memoryBytes)
        .build();
  }

  /** Gives a slot to these devices and no other. One that has a slot keeps it. */
  public static MachineShape withSlotsFor(MachineShape shape, List<String> deviceIds) {
    Map<String, Integer> slots = new HashMap<>(shape.getSlotsMap());
    slots.keySet().retainAll(deviceIds);
    for (String id : deviceIds) {
      slots.putIfAbsent(
          id,
          IntStream.iterate(1, slot -> slot + 1)
              .filter(slot -> !slots.containsValue(slot))
              .findFirst()
              .orElseThrow());
    }
    return shape.getPluggable() ? shape.toBuilder().clearSlots().putAllSlots(slots).build() : shape;
  }

  /** Returns how much memory can be plugged into a zone that booted with {@code bootBytes}. */
  public static long roomOf(MemoryZone zone, long bootBytes) {
    return aligned(Math.max(0, zone.getMaxBytes() - bootBytes));
  }

  /** Returns as much of an amount of memory as can be plugged in. */
  static long inBlocks(long bytes) {
    return bytes / PLUG_BYTES * PLUG_BYTES;
  }

  /** Returns whether an agent could have given a machine its shape, which came from elsewhere. */
  public static boolean isPossible(Machine machine) {
    MachineShape shape = machine.shape();
    return 0 < shape.getBootCpus()
        && shape.getBootCpus() <= shape.getMaxCpus()
        && machine.cpus() <= shape.getMaxCpus()
        && shape.getMaxCpus() <= MAX_CPU_SLOTS
        && 0 < shape.getBootMemoryBytes()
        && shape.getBootMemoryBytes() <= machine.memoryBytes()
        && machine.memoryBytes() <= shape.getMaxMemoryBytes()
        && machine.memoryRoomBytes() <= askedRoom(machine.equipment(), shape).orElse(MAX_ROOM_BYTES)
        && machine.memoryRoomBytes() % ROOM_ALIGNMENT == 0
        && hasPossibleZones(machine)
        && (!shape.getPluggable() || hasPossibleSlots(machine));
  }

  private static boolean hasPossibleZones(Machine machine) {
    List<MemoryZone> zones = machine.equipment().zones();
    return zones.isEmpty()
        || (zones.stream()
                .allMatch(
                    zone ->
                        0 < machine.bootBytes(zone)
                            && machine.bootBytes(zone) <= zone.getSizeBytes())
            && zones.stream().mapToLong(machine::bootBytes).sum()
                == machine.shape().getBootMemoryBytes());
  }

  private static boolean hasPossibleSlots(Machine machine) {
    Map<String, Integer> slots = machine.shape().getSlotsMap();
    return slots.keySet().equals(Set.copyOf(machine.deviceIds()))
        && slots.values().stream()
                .filter(slot -> 1 <= slot && slot <= Devices.MOST)
                .distinct()
                .count()
            == slots.size();
  }

  /** Returns the room that a spec leaves no choice about. Huge pages get none unless it says so. */
  private static OptionalLong askedRoom(Equipment equipment, MachineShapeOrBuilder shape) {
    Hardware hardware = equipment.hardware();
    if (!equipment.zones().isEmpty()) {
      return OptionalLong.of(
          equipment.zones().stream()
              .mapToLong(zone -> roomOf(zone, shape.getZoneBootBytesOrDefault(zone.getId(), 0)))
              .sum());
    }
    return hardware.getMaxMemoryBytes() > 0 || hardware.getHugePageBytes() > 0
        ? OptionalLong.of(
            aligned(Math.max(0, hardware.getMaxMemoryBytes() - shape.getBootMemoryBytes())))
        : OptionalLong.empty();
  }

  private static long aligned(long bytes) {
    return Math.ceilDiv(bytes, ROOM_ALIGNMENT) * ROOM_ALIGNMENT;
  }
}
