package dev.drover.agent.paths;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;

/** Which VM has which of the host's files, sockets and devices. Any thread may ask. */
public final class HostDevices {
  /** A VM that has something, and whether others can have it too if they say the same. */
  private record Holder(
      String vmId,
      String vmName,
      String deviceId,
      Path location,
      boolean shares,
      boolean servesDirectory) {
    /** A guest could replace what is below its shared directory with a link to anything. */
    boolean conflictsWith(Holder other) {
      return location.equals(other.location)
          ? !(shares && other.shares)
          : exposes(other) || other.exposes(this);
    }

    private boolean exposes(Holder other) {
      return servesDirectory && other.location.startsWith(location);
    }

    boolean isDevice(String vm, String device) {
      return vmId.equals(vm) && deviceId.equals(device);
    }
  }

  private final AllowedPaths allowed;
  private final List<Holder> holders = new ArrayList<>();

  public HostDevices(AllowedPaths allowed) {
    this.allowed = allowed;
  }

  /** Gives a VM what a device names, and returns the device with the links in that resolved. */
  public synchronized Device claim(String vmId, String vmName, Device device) throws IOException {
    String asked = Devices.hostPathOf(device).orElse("");
    if (asked.isEmpty()) {
      return device;
    }
    Holder claim = admit(vmId, vmName, device, asked);
    holders.removeIf(earlier -> earlier.isDevice(vmId, device.getId()));
    holders.add(claim);
    return at(device, claim.location.toString());
  }

  /** Finds the disks on shared storage among a VM's devices, or refuses as {@link #claim} would. */
  public synchronized List<SharedDisk> sharedDisks(String vmId, List<Device> devices)
      throws IOException {
    List<SharedDisk> disks = new ArrayList<>();
    for (Device device : devices) {
      if (device.getHostDisk().getShared()) {
        disks.add(
            SharedDisk.at(
                device.getId(), admit(vmId, "", device, device.getHostDisk().getPath()).location));
      }
    }
    return disks;
  }

  /** Takes back what a VM has through any other device than these. */
  public synchronized void retain(String vmId, Collection<String> deviceIds) {
    holders.removeIf(holder -> holder.vmId.equals(vmId) && !deviceIds.contains(holder.deviceId));
  }

  private Holder admit(String vmId, String vmName, Device device, String asked) throws IOException {
    Path location = allowed.resolve(asked);
    requireFit(device, location, asked);
    var claim =
        new Holder(vmId, vmName, device.getId(), location, isShareable(device), device.hasFs());
    for (Holder other : holders) {
      if (!other.isDevice(vmId, device.getId()) && claim.conflictsWith(other)) {
        throw new DroverException(
            ErrorReason.RESOURCE_IN_USE,
            "%s %s the device '%s' of VM '%s'; remove it there first"
                .formatted(
                    Refusals.quote(asked),
                    location.equals(other.location)
                        ? "belongs to"
                        : "holds, or lies in, the path of",
                    other.deviceId,
                    other.vmName));
      }
    }
    return claim;
  }

  private static void requireFit(Device device, Path location, String asked) {
    String problem =
        switch (device.getKindCase()) {
          // The VMM makes this one.
          case VSOCK ->
              Files.isRegularFile(location)
                      || Files.isDirectory(location)
                      || Files.isSymbolicLink(location)
                  ? "is in the way of the socket"
                  : "";
          case FS, VFIO -> Files.isDirectory(location) ? "" : "is not a directory on the host";
          default ->
              Files.exists(location) && !Files.isDirectory(location)
                  ? ""
                  : "is not a file, socket or device on the host";
        };
    if (!problem.isEmpty()) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "%s %s; give the device '%s' another path"
              .formatted(Refusals.quote(asked), problem, device.getId()));
    }
  }

  private static boolean isShareable(Device device) {
    return device.hasFs()
        || device.getHostDisk().getReadOnly()
        || device.getPmem().getDiscardWrites();
  }

  private static Device at(Device device, String path) {
    Device.Builder moved = device.toBuilder();
    switch (device.getKindCase()) {
      case HOST_DISK -> moved.getHostDiskBuilder().setPath(path);
      case FS -> moved.getFsBuilder().setPath(path);
      case PMEM -> moved.getPmemBuilder().setPath(path);
      case VSOCK -> moved.getVsockBuilder().setSocket(path);
      case VFIO -> moved.getVfioBuilder().setPath(path);
      case VFIO_USER -> moved.getVfioUserBuilder().setSocket(path);
      case VDPA -> moved.getVdpaBuilder().setPath(path);
      case VHOST_USER -> moved.getVhostUserBuilder().setSocket(path);
      case DISK, NET, KIND_NOT_SET -> {}
    }
    return moved.build();
  }
}
