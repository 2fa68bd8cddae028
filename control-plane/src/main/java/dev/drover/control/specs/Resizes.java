package dev.drover.control.specs;

import static dev.drover.control.specs.Sizes.LEAST_MEMORY;
import static dev.drover.control.specs.Sizes.MOST_MEMORY;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static java.util.stream.Collectors.joining;

import com.google.common.collect.Maps;
import dev.drover.control.text.Quotes;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.MachineShape;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Resize;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** Decides which new sizes a VM can have. Room and capabilities are for its host to have. */
public final class Resizes {
  private Resizes() {}

  /** Returns the part of {@code asked} that changes something, which may be nothing. */
  public static Resize checked(Resize asked, Vm vm) {
    VmSpec spec = vm.getSpec();
    Resize.Builder changed = Resize.newBuilder();
    if (asked.hasCpus() && changesCpus(spec, asked.getCpus())) {
      changed.setCpus(asked.getCpus());
    }
    if (asked.hasMemoryBytes() && spec.getZonesCount() > 0) {
      throw Sizes.impossible(
          "its memory is the sum of its zones; resize one of those: " + zoneIds(spec));
    }
    if (asked.hasMemoryBytes() && asked.getMemoryBytes() != spec.getMemoryBytes()) {
      changed.setMemoryBytes(
          Sizes.within(LEAST_MEMORY, MOST_MEMORY, asked.getMemoryBytes(), "memory"));
    }
    if (asked.hasBalloonBytes() && asked.getBalloonBytes() != spec.getBalloonBytes()) {
      changed.setBalloonBytes(asked.getBalloonBytes());
    }
    changed.putAllZoneBytes(
        Maps.filterEntries(
            asked.getZoneBytesMap(), zone -> changesZone(spec, zone.getKey(), zone.getValue())));
    changed.putAllDiskBytes(
        Maps.filterEntries(
            asked.getDiskBytesMap(), disk -> growsDisk(spec, disk.getKey(), disk.getValue())));
    Resize resize = changed.build();
    HardwareRules.requireFit(Changes.resized(spec, resize));
    if (vm.getState() == Vm.State.RUNNING) {
      requireWithin(vm.getRuntime().getShape(), spec, resize);
    }
    return resize;
  }

  /** Returns what the VM's host needs for a resize that has been checked. */
  public static Set<Capability> neededBy(Resize resize, Vm vm) {
    Set<Capability> needed = EnumSet.noneOf(Capability.class);
    if (resize.getBalloonBytes() > 0) {
      needed.add(Capability.BALLOON);
    }
    if (vm.getState() == Vm.State.RUNNING
        && resize.hasCpus()
        && resize.getCpus() < vm.getSpec().getCpus()) {
      needed.add(Capability.CPU_UNPLUG);
    }
    return needed;
  }

  private static boolean changesCpus(VmSpec spec, int asked) {
    if (asked == 0) {
      throw Sizes.impossible("a VM cannot have 0 CPUs; ask for at least 1");
    }
    int leaving = spec.getLeaving().getCpus();
    int cpus = VmSpecs.cpus(Integer.toUnsignedLong(asked));
    if (leaving > 0 && cpus != spec.getCpus() - leaving) {
      throw new DroverException(
          WRONG_STATE,
          "its guest has yet to let go of %d of its CPUs; ask for %d again to wait for that, or reboot it"
              .formatted(leaving, spec.getCpus() - leaving));
    }
    return cpus != spec.getCpus();
  }

  private static boolean changesZone(VmSpec spec, String id, long asked) {
    for (MemoryZone zone : spec.getZonesList()) {
      if (zone.getId().equals(id)) {
        return Zones.size(id, asked, zone.getMaxBytes()) != zone.getSizeBytes();
      }
    }
    throw unknown("memory zone", id, zoneIds(spec));
  }

  private static boolean growsDisk(VmSpec spec, String id, long asked) {
    Map<String, Long> sizes = new LinkedHashMap<>();
    if (spec.getStorageBytes() > 0) {
      sizes.put(Devices.ROOT, spec.getStorageBytes());
    }
    spec.getDataDisksList().forEach(disk -> sizes.put(disk.getSerial(), disk.getSizeBytes()));
    Long size = sizes.get(id);
    if (size == null) {
      throw unknown("root or data disk", id, String.join(", ", sizes.keySet()));
    }
    if (Long.compareUnsigned(asked, size) < 0) {
      throw Sizes.impossible(
          "disk '%s' has %s, and a disk never shrinks; ask for at least that"
              .formatted(id, new DataSize(size)));
    }
    return asked != size && Disks.size(id, asked) > size;
  }

  private static void requireWithin(MachineShape shape, VmSpec spec, Resize resize) {
    int mostCpus = Math.max(spec.getCpus(), shape.getMaxCpus());
    long mostMemory = Math.max(spec.getMemoryBytes(), shape.getMaxMemoryBytes());
    if (resize.getCpus() > mostCpus) {
      throw outgrows(mostCpus + " CPUs");
    }
    if (resize.getMemoryBytes() > mostMemory) {
      throw outgrows(new DataSize(mostMemory) + " of memory");
    }
    if (resize.hasMemoryBytes()) {
      requireBootSize("its memory", resize.getMemoryBytes(), shape.getBootMemoryBytes());
    }
    resize
        .getZoneBytesMap()
        .forEach(
            (id, size) ->
                requireBootSize(
                    "zone '%s'".formatted(id), size, shape.getZoneBootBytesOrDefault(id, 0)));
  }

  private static void requireBootSize(String what, long asked, long booted) {
    if (asked < booted) {
      throw Sizes.impossible(
          "while it runs, %s cannot go below the %s that it booted with; use the balloon, or stop it first"
              .formatted(what, new DataSize(booted)));
    }
  }

  private static DroverException outgrows(String most) {
    return Sizes.impossible(
        "while it runs, it can grow to at most %s; ask for no more, or stop it first"
            .formatted(most));
  }

  private static DroverException unknown(String kind, String id, String known) {
    return new DroverException(
        RESOURCE_NOT_FOUND,
        "it has no %s %s; it has %s"
            .formatted(kind, Quotes.of(id), known.isEmpty() ? "none" : known));
  }

  private static String zoneIds(VmSpec spec) {
    return spec.getZonesList().stream().map(MemoryZone::getId).collect(joining(", "));
  }
}
