package dev.drover.transport.hardware;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.VmSpec;
import dev.drover.v1.Vsock;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Predicate;

/** The devices of a spec that can come and go, whichever of its fields holds them. */
public final class Devices {
  /** Each takes one of a PCI bus's 32 slots, and what every VM has takes the rest. */
  public static final int MOST = 24;

  /** The id of the root disk, which can grow but not go. */
  public static final String ROOT = "root";

  /** What a VM on Cloud Hypervisor has for its guest agent, unless its spec says otherwise. */
  public static final Device AGENT_VSOCK =
      Device.newBuilder().setId("vsock").setVsock(Vsock.newBuilder().setCid(3)).build();

  private Devices() {}

  /** Returns the data disks, the other devices, and the guest agent's vsock if the VM has it. */
  public static List<Device> of(VmSpec spec, Driver driver) {
    List<Device> devices = new ArrayList<>();
    for (DataDisk disk : spec.getDataDisksList()) {
      devices.add(Device.newBuilder().setId(disk.getSerial()).setDisk(disk).build());
    }
    devices.addAll(spec.getDevicesList());
    if (driver == Driver.CLOUD_HYPERVISOR && !spec.getNoAgentVsock()) {
      devices.add(AGENT_VSOCK);
    }
    return devices;
  }

  public static Optional<Device> find(VmSpec spec, Driver driver, String id) {
    return of(spec, driver).stream().filter(device -> device.getId().equals(id)).findFirst();
  }

  public static List<Device> nicsOf(VmSpec spec) {
    return spec.getDevicesList().stream().filter(Device::hasNet).toList();
  }

  /**
   * Returns the path or socket of the host's that a device names, which ties its VM to that host.
   */
  public static Optional<String> hostPathOf(Device device) {
    return Optional.of(
            switch (device.getKindCase()) {
              case HOST_DISK -> device.getHostDisk().getPath();
              case FS -> device.getFs().getPath();
              case PMEM -> device.getPmem().getPath();
              case VSOCK -> device.getVsock().getSocket();
              case VFIO -> device.getVfio().getPath();
              case VFIO_USER -> device.getVfioUser().getSocket();
              case VDPA -> device.getVdpa().getPath();
              case VHOST_USER -> device.getVhostUser().getSocket();
              case DISK, NET, KIND_NOT_SET -> "";
            })
        .filter(path -> !path.isEmpty());
  }

  /** Returns a device's kind as people write it, such as "vfio-user". */
  public static String kindOf(Device device) {
    return device.getKindCase().name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** Refuses to {@code verb} a VM whose state is not all in its VMM and its own files. */
  public static void requirePortable(VmSpec spec, String verb, String vmName) {
    requireUntied(spec, _ -> false, verb, vmName);
  }

  /** Refuses to migrate a VM that has something which only its own host has. */
  public static void requireMovable(VmSpec spec, String vmName) {
    requireUntied(spec, device -> device.getHostDisk().getShared(), "migrate", vmName);
  }

  private static void requireUntied(
      VmSpec spec, Predicate<Device> exempt, String verb, String vmName) {
    for (Device device : spec.getDevicesList()) {
      if (hostPathOf(device).isPresent() && !exempt.test(device)) {
        throw new DroverException(
            ErrorReason.TIED_TO_HOST,
            "cannot %s VM '%s', since its %s device '%s' ties it to its host; remove that first"
                .formatted(verb, vmName, kindOf(device), device.getId()));
      }
    }
    if (spec.hasLeaving()) {
      List<String> ids = spec.getLeaving().getDeviceIdsList();
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "cannot %s VM '%s', whose guest has not let go of %s; wait for that, or reboot it"
              .formatted(verb, vmName, ids.isEmpty() ? "its CPUs" : "'" + ids.getFirst() + "'"));
    }
  }
}
