package dev.drover.control.specs;

import static dev.drover.control.specs.Sizes.MIB;
import static dev.drover.control.specs.Sizes.MOST_MEMORY;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;

import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.VmSpec;
import java.util.List;

/** The memory zones of a new VM. */
final class Zones {
  private static final int MOST_ZONES = 8;

  private Zones() {}

  /** Gives a spec the zones that were asked for, whose ids have been claimed, and their memory. */
  static void add(VmSpec.Builder spec, VmSpec asked, DeviceIds ids) {
    if (asked.getZonesCount() > MOST_ZONES) {
      throw new DroverException(
          LIMIT_EXCEEDED,
          "a VM cannot have %d memory zones; ask for at most %d"
              .formatted(asked.getZonesCount(), MOST_ZONES));
    }
    if (asked.getHardware().getMaxMemoryBytes() != 0) {
      throw Sizes.impossible(
          "a VM with zones has no maximum memory; give each zone its own maximum");
    }
    List<MemoryZone> zones =
        asked.getZonesList().stream().map(zone -> complete(zone, ids)).toList();
    if (zones.stream().mapToLong(MemoryZone::getMaxBytes).sum() > MOST_MEMORY) {
      throw Sizes.impossible(
          "the zones can grow too far; ask for at most %s in all"
              .formatted(new DataSize(MOST_MEMORY)));
    }
    long sum = zones.stream().mapToLong(MemoryZone::getSizeBytes).sum();
    if (asked.getMemoryBytes() != 0 && asked.getMemoryBytes() != sum) {
      throw Sizes.impossible(
          "a VM's memory is the sum of its zones, which is %s; leave the memory out"
              .formatted(new DataSize(sum)));
    }
    spec.addAllZones(zones).setMemoryBytes(sum);
  }

  static long size(String id, long asked, long most) {
    return Sizes.within(MIB, most, asked, "memory in zone '%s'".formatted(id));
  }

  private static MemoryZone complete(MemoryZone asked, DeviceIds ids) {
    String id = ids.orInvent(asked.getId(), "zone", 0);
    long size = size(id, asked.getSizeBytes(), MOST_MEMORY);
    long most =
        asked.getMaxBytes() == 0
            ? size
            : Sizes.within(
                size,
                MOST_MEMORY,
                asked.getMaxBytes(),
                "maximum memory in zone '%s'".formatted(id));
    return asked.toBuilder().setId(id).setMaxBytes(most).build();
  }
}
