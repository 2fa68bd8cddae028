package dev.drover.transport.hardware;

import dev.drover.v1.Device;
import dev.drover.v1.Hardware;
import dev.drover.v1.Host;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.RateLimit;
import dev.drover.v1.VmSpec;
import java.util.Comparator;
import java.util.EnumSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** What a VM needs of a host beyond room. */
public final class Capabilities {
  private Capabilities() {}

  public static Set<Capability> neededBy(VmSpec spec) {
    Set<Capability> needed = EnumSet.noneOf(Capability.class);
    Hardware hardware = spec.getHardware();
    Map.of(
            Capability.BALLOON, spec.getBalloonBytes() > 0,
            Capability.SHARED_MEMORY, hardware.getSharedMemory(),
            Capability.HUGE_PAGES, hardware.getHugePageBytes() > 0,
            Capability.MEMORY_ZONES, spec.getZonesCount() > 0,
            Capability.WATCHDOG, hardware.getWatchdog())
        .forEach(
            (capability, used) -> {
              if (used) {
                needed.add(capability);
              }
            });
    spec.getDevicesList().forEach(device -> needed.addAll(neededBy(device)));
    return needed;
  }

  /** Says what a host lacks of {@code needed}, if anything, in words that follow its name. */
  public static Optional<String> lackOf(Host host, Set<Capability> needed) {
    String problem = host.getNetworking().getProblem();
    return needed.stream()
        .filter(capability -> !host.getCapabilitiesList().contains(capability))
        .min(Comparator.naturalOrder())
        .map(
            lacked ->
                "has no "
                    + describe(lacked)
                    + (lacked == Capability.NETWORKS && !problem.isEmpty()
                        ? " (" + problem + ")"
                        : ""));
  }

  /** Names a capability, in words that follow "has no". */
  public static String describe(Capability capability) {
    return switch (capability) {
      case NETWORKS -> "networks";
      case NIC_RATE_LIMITS -> "rate limits on NICs";
      case BALLOON -> "balloon";
      case CPU_UNPLUG -> "way to take CPUs from a running guest";
      case SHARED_MEMORY -> "shared memory";
      case HUGE_PAGES -> "huge pages";
      case MEMORY_ZONES -> "memory zones";
      case WATCHDOG -> "watchdog";
      case FS -> "shared directories";
      case PMEM -> "pmem devices";
      case VSOCK -> "vsock devices";
      case VFIO -> "VFIO devices";
      case VFIO_USER -> "vfio-user devices";
      case VDPA -> "vDPA devices";
      case VHOST_USER -> "vhost-user devices";
      case CORE_DUMP -> "core dumps";
      case CAPABILITY_UNSPECIFIED, UNRECOGNIZED -> "such capability";
    };
  }

  public static Set<Capability> neededBy(Device device) {
    return switch (device.getKindCase()) {
      case NET ->
          device.getNet().getRateLimit().equals(RateLimit.getDefaultInstance())
              ? Set.of(Capability.NETWORKS)
              : Set.of(Capability.NETWORKS, Capability.NIC_RATE_LIMITS);
      case FS -> Set.of(Capability.FS);
      case PMEM -> Set.of(Capability.PMEM);
      case VSOCK -> Set.of(Capability.VSOCK);
      case VFIO -> Set.of(Capability.VFIO);
      case VFIO_USER -> Set.of(Capability.VFIO_USER);
      case VDPA -> Set.of(Capability.VDPA);
      case VHOST_USER -> Set.of(Capability.VHOST_USER);
      case DISK, HOST_DISK, KIND_NOT_SET -> Set.of();
    };
  }
}
