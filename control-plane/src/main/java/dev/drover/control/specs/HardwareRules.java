package dev.drover.control.specs;

import static dev.drover.control.specs.Sizes.LEAST_MEMORY;
import static dev.drover.control.specs.Sizes.MIB;
import static dev.drover.control.specs.Sizes.MOST_MEMORY;

import dev.drover.settings.DataSize;
import dev.drover.v1.Hardware;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Topology;
import dev.drover.v1.VmSpec;
import java.util.Set;

/** How a VM is built, and the sizes that this allows it. */
public final class HardwareRules {
  private static final Set<Long> HUGE_PAGES = Set.of(2 * MIB, 1024 * MIB);

  private HardwareRules() {}

  static Hardware complete(Hardware asked) {
    Hardware.Builder hardware = asked.toBuilder().clearTopology();
    if (asked.getMaxCpus() != 0) {
      hardware.setMaxCpus(VmSpecs.cpus(Integer.toUnsignedLong(asked.getMaxCpus())));
    }
    if (!asked.getTopology().equals(Topology.getDefaultInstance())) {
      arrange(hardware, asked.getTopology());
    }
    if (asked.getMaxMemoryBytes() != 0) {
      hardware.setMaxMemoryBytes(
          Sizes.within(LEAST_MEMORY, MOST_MEMORY, asked.getMaxMemoryBytes(), "maximum memory"));
    }
    if (asked.getHugePageBytes() != 0 && !HUGE_PAGES.contains(asked.getHugePageBytes())) {
      throw Sizes.impossible("huge pages have 2 MiB or 1 GiB; ask for one of those");
    }
    return hardware.build();
  }

  /** Fails unless the sizes of a spec fit how it is built, and each other. */
  public static void requireFit(VmSpec spec) {
    Hardware hardware = spec.getHardware();
    long memory = spec.getMemoryBytes();
    if (hardware.getMaxCpus() != 0 && spec.getCpus() > hardware.getMaxCpus()) {
      throw Sizes.impossible(
          "the VM is built for at most %d CPUs, so it cannot have %d; ask for no more"
              .formatted(hardware.getMaxCpus(), spec.getCpus()));
    }
    if (hardware.getMaxMemoryBytes() != 0 && memory > hardware.getMaxMemoryBytes()) {
      throw Sizes.impossible(
          "the VM is built for at most %s of memory, so it cannot have %s; ask for no more"
              .formatted(new DataSize(hardware.getMaxMemoryBytes()), new DataSize(memory)));
    }
    for (MemoryZone zone : spec.getZonesList()) {
      requireWholePages(hardware, zone.getSizeBytes(), "zone '%s'".formatted(zone.getId()));
      requireWholePages(
          hardware, zone.getMaxBytes(), "the maximum of zone '%s'".formatted(zone.getId()));
    }
    requireWholePages(
        hardware, Sizes.within(LEAST_MEMORY, MOST_MEMORY, memory, "memory"), "memory");
    if (Sizes.within(0, MOST_MEMORY, spec.getBalloonBytes(), "balloon") > memory - LEAST_MEMORY) {
      throw Sizes.impossible(
          "a balloon of %s leaves the guest less than %s of its %s; ask for a balloon of at most %d MiB"
              .formatted(
                  new DataSize(spec.getBalloonBytes()),
                  new DataSize(LEAST_MEMORY),
                  new DataSize(memory),
                  (memory - LEAST_MEMORY) / MIB));
    }
  }

  private static void arrange(Hardware.Builder hardware, Topology asked) {
    int sockets = Math.max(1, asked.getSockets());
    int cores = Math.max(1, asked.getCores());
    int threads = Math.max(1, asked.getThreads());
    int cpus = VmSpecs.cpus((long) sockets * cores * threads);
    if (hardware.getMaxCpus() != 0 && hardware.getMaxCpus() != cpus) {
      throw Sizes.impossible(
          "the topology has %d CPUs, and the maximum is %d; make them agree, or leave the maximum out"
              .formatted(cpus, hardware.getMaxCpus()));
    }
    hardware
        .setMaxCpus(cpus)
        .getTopologyBuilder()
        .setSockets(sockets)
        .setCores(cores)
        .setThreads(threads);
  }

  private static void requireWholePages(Hardware hardware, long bytes, String what) {
    long page = hardware.getHugePageBytes();
    if (page != 0 && bytes % page != 0) {
      throw Sizes.impossible(
          "%s must be a whole number of huge pages of %s, which %d MiB is not; try %d MiB"
              .formatted(
                  what, new DataSize(page), bytes / MIB, Math.ceilDiv(bytes, page) * page / MIB));
    }
  }
}
