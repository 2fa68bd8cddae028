package dev.drover.agent.vmm.qemu;

import dev.drover.agent.network.Port;
import dev.drover.agent.vmm.Equipment;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.HostDisk;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.RateLimit;
import java.util.Optional;
import java.util.OptionalInt;

/**
 * One disk or NIC in QEMU's terms, which are the same on its command line and in its monitor.
 *
 * @param backendKind "drive" or "netdev"
 * @param backend what it is on the host
 * @param front what the guest sees
 */
record QemuDevice(String backendKind, String backend, String front) {
  /**
   * The root bus takes no device while the guest runs. ACPI tells the guest of those on this one.
   */
  static final String BRIDGE = "pci-bridge,id=slots,chassis_nr=1,shpc=off";

  /** Always giving an MTU keeps the device the same for a clone that goes to another network. */
  private static final int BRIDGE_MTU = 1500;

  /** The agent fills an arriving disk through the same page cache, so that need not be dropped. */
  private static final String KEEP_CACHE = ",file.drop-cache=off";

  /** A prepared destination would hold the lock, and a source that rolls back could not resume. */
  private static final String NO_LOCKS = ",file.locking=off";

  static QemuDevice of(Machine machine, String id) {
    Optional<Device> device = machine.equipment().device(id);
    if (device.isEmpty()) {
      Machine.Disk disk = machine.disk(id);
      return disk(
          machine,
          id,
          drive(id, disk.file(), disk.isReadOnly(), disk.limit())
              + KEEP_CACHE
              + direct(machine.directAlignment(disk)));
    }
    return switch (device.get().getKindCase()) {
      case HOST_DISK -> {
        HostDisk disk = device.get().getHostDisk();
        yield disk(
            machine,
            id,
            drive(id, disk.getPath(), disk.getReadOnly(), disk.getRateLimit())
                + (disk.getShared() ? NO_LOCKS : KEEP_CACHE)
                + direct(Machine.directAlignment(disk)));
      }
      case NET -> nic(machine, id, device.get().getNet());
      default ->
          throw new DroverException(
              ErrorReason.UNSUPPORTED,
              "QEMU has no %s devices; use Cloud Hypervisor"
                  .formatted(Devices.kindOf(device.get())));
    };
  }

  /** Returns the id of a device's front, which no device of the machine's own has. */
  static String frontId(String id) {
    return "slot-" + id;
  }

  private static QemuDevice disk(Machine machine, String id, String drive) {
    boolean boots =
        machine.boot() instanceof Machine.Uefi && id.equals(machine.deviceIds().getFirst());
    // By default there is a queue for each CPU, which would change the device as the guest grows.
    return new QemuDevice(
        "drive",
        drive,
        "virtio-blk-pci,drive=%s,serial=%s,num-queues=%d%s%s"
            .formatted(
                id,
                id,
                machine.shape().getBootCpus(),
                boots ? ",bootindex=0" : "",
                place(machine, id)));
  }

  /**
   * A full host disk is an error for the guest, as on Cloud Hypervisor, and no silent pause. The
   * guest's sectors have 512 bytes whatever alignment direct I/O needs.
   */
  private static String drive(String id, String path, boolean readOnly, RateLimit limit) {
    return "if=none,id=%s,file=%s,format=raw,".formatted(id, path.replace(",", ",,"))
        + (readOnly ? "readonly=on" : "discard=unmap,werror=report")
        + throttle("bps", limit.getBytesPerSecond())
        + throttle("iops", limit.getOperationsPerSecond());
  }

  private static String direct(OptionalInt alignment) {
    return alignment.isPresent() ? ",cache.direct=on" : "";
  }

  private static String throttle(String unit, long perSecond) {
    return perSecond > 0 ? ",throttling.%s-total=%d".formatted(unit, perSecond) : "";
  }

  private static QemuDevice nic(Machine machine, String id, Nic nic) {
    int mtu =
        Equipment.portOf(nic, machine.equipment().networks())
            .network()
            .map(Network::getMtu)
            .orElse(BRIDGE_MTU);
    return new QemuDevice(
        "netdev",
        "tap,id=%s,ifname=%s,script=no,downscript=no".formatted(id, Port.tapOf(nic)),
        "virtio-net-pci,netdev=%s,mac=%s,host_mtu=%d,romfile=%s"
            .formatted(id, nic.getMac(), mtu, place(machine, id)));
  }

  /** A legacy interface would need I/O ports, of which the bridge has too few. */
  private static String place(Machine machine, String id) {
    return machine.shape().getPluggable()
        ? ",id=%s,bus=slots,addr=%x,disable-legacy=on"
            .formatted(frontId(id), machine.shape().getSlotsOrThrow(id))
        : "";
  }
}
