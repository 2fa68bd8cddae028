package dev.drover.cli.output;

import static java.util.stream.Collectors.joining;

import dev.drover.transport.hardware.Devices;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.HostDisk;
import dev.drover.v1.Nic;
import dev.drover.v1.RateLimit;
import dev.drover.v1.VhostUser;
import java.util.stream.Stream;

/** Devices as people read them, each on a line. */
public final class DeviceText {
  private DeviceText() {}

  /** Returns all that is known of a device but its id, kind, MAC and address. */
  public static String details(Device device) {
    String path = Devices.hostPathOf(device).orElse("");
    return switch (device.getKindCase()) {
      case DISK -> details(device.getDisk());
      case HOST_DISK -> {
        HostDisk disk = device.getHostDisk();
        yield join(
            path,
            disk.getShared() ? "shared" : "",
            disk.getReadOnly() ? "read-only" : "",
            of(disk.getRateLimit()));
      }
      case NET -> {
        Nic nic = device.getNet();
        yield join(
            nic.getBridge().isEmpty() ? "network " + nic.getNetwork() : "bridge " + nic.getBridge(),
            of(nic.getRateLimit()));
      }
      case FS -> join(path, "tag " + device.getFs().getTag());
      case PMEM -> join(path, device.getPmem().getDiscardWrites() ? "discards writes" : "");
      case VSOCK -> join(path, "cid " + Integer.toUnsignedString(device.getVsock().getCid()));
      case VDPA -> join(path, "queues " + device.getVdpa().getQueues());
      case VHOST_USER -> {
        VhostUser served = device.getVhostUser();
        yield join(
            path, "type " + served.getVirtioType(), "queue sizes " + served.getQueueSizesList());
      }
      case VFIO, VFIO_USER, KIND_NOT_SET -> path;
    };
  }

  static String of(Device device) {
    Nic nic = device.getNet();
    return join(
        device.getId(), Devices.kindOf(device), nic.getMac(), nic.getAddress(), details(device));
  }

  static String of(DataDisk disk) {
    return join(disk.getSerial(), details(disk));
  }

  static String of(RateLimit limit) {
    return join(
        limit.getBytesPerSecond() == 0 ? "" : Text.size(limit.getBytesPerSecond()) + "/s",
        limit.getOperationsPerSecond() == 0 ? "" : limit.getOperationsPerSecond() + " ops/s");
  }

  private static String details(DataDisk disk) {
    return join(
        Text.size(disk.getSizeBytes()),
        disk.getReadOnly() ? "read-only" : "",
        of(disk.getRateLimit()));
  }

  private static String join(String... parts) {
    return Stream.of(parts).filter(part -> !part.isEmpty()).collect(joining(", "));
  }
}
