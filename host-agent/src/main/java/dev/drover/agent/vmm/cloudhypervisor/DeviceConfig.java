package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.linux.DirectIo;
import dev.drover.agent.network.Port;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.HostDisk;
import dev.drover.v1.Nic;
import dev.drover.v1.RateLimit;
import dev.drover.v1.VhostUser;
import java.util.OptionalInt;

/**
 * One disk or device in Cloud Hypervisor's terms. Each is named, since a VMM that receives the
 * guest would number an unnamed one anew, and so lose its state.
 *
 * @param field where it goes in the body of {@code vm.create}
 * @param endpoint what adds it to a running guest
 */
record DeviceConfig(String field, String endpoint, ObjectNode body) {
  private static final String VSOCK = "vsock";
  private static final int MILLIS_PER_SECOND = 1000;

  static DeviceConfig of(Machine machine, String id) {
    return machine
        .equipment()
        .device(id)
        .map(device -> of(machine, device))
        .orElseGet(() -> of(machine, machine.disk(id)));
  }

  static DeviceConfig of(Machine machine, Device device) {
    ObjectNode body = JsonNodeFactory.instance.objectNode().put("id", vmmIdOf(device.getId()));
    return switch (device.getKindCase()) {
      case HOST_DISK -> {
        HostDisk disk = device.getHostDisk();
        yield disk(device.getId(), disk.getPath(), disk.getReadOnly(), disk.getRateLimit())
            .directAt(Machine.directAlignment(disk));
      }
      case NET -> {
        Nic nic = device.getNet();
        body.put("tap", Port.tapOf(nic)).put("mac", nic.getMac());
        yield new DeviceConfig("net", "vm.add-net", limited(body, nic.getRateLimit()));
      }
      case FS ->
          new DeviceConfig(
              "fs",
              "vm.add-fs",
              body.put("tag", device.getFs().getTag()).put("socket", machine.socketOf(device)));
      case PMEM ->
          new DeviceConfig(
              "pmem",
              "vm.add-pmem",
              body.put("file", device.getPmem().getPath())
                  .put("discard_writes", device.getPmem().getDiscardWrites()));
      case VSOCK ->
          new DeviceConfig(
              VSOCK,
              "vm.add-vsock",
              body.put("cid", Integer.toUnsignedLong(device.getVsock().getCid()))
                  .put("socket", Devices.hostPathOf(device).orElse(Machine.GUEST_SOCKET)));
      case VFIO ->
          new DeviceConfig(
              "devices", "vm.add-device", body.put("path", device.getVfio().getPath()));
      case VFIO_USER ->
          new DeviceConfig(
              "user_devices",
              "vm.add-user-device",
              body.put("socket", device.getVfioUser().getSocket()));
      case VDPA ->
          new DeviceConfig(
              "vdpa",
              "vm.add-vdpa",
              body.put("path", device.getVdpa().getPath())
                  .put("num_queues", Math.max(1, device.getVdpa().getQueues())));
      case VHOST_USER -> {
        VhostUser backend = device.getVhostUser();
        body.put("socket", backend.getSocket()).put("device_type", backend.getVirtioType());
        backend.getQueueSizesList().forEach(body.putArray("queue_sizes")::add);
        yield new DeviceConfig("generic_vhost_user", "vm.add-generic-vhost-user", body);
      }
      case DISK, KIND_NOT_SET ->
          throw new DroverException(
              ErrorReason.UNSUPPORTED,
              "this agent does not know the kind of the device '%s'; upgrade it"
                  .formatted(device.getId()));
    };
  }

  /** Returns the id that a device has in the VMM, and in the snapshots that it writes. */
  static String vmmIdOf(String id) {
    return id.equals(Devices.AGENT_VSOCK.getId()) ? "_vsock0" : id;
  }

  void addTo(ObjectNode config) {
    if (field.equals(VSOCK)) {
      config.set(field, body);
    } else {
      config.withArrayProperty(field).add(body);
    }
  }

  private static DeviceConfig of(Machine machine, Machine.Disk disk) {
    return disk(disk.name(), disk.file(), disk.isReadOnly(), disk.limit())
        .directAt(machine.directAlignment(disk));
  }

  private DeviceConfig directAt(OptionalInt alignment) {
    // The alignment becomes the guest's sector size, which images and other hosts take to be 512.
    if (alignment.equals(OptionalInt.of(DirectIo.SECTOR_BYTES))) {
      body.put("direct", true);
    }
    return this;
  }

  private static DeviceConfig disk(String id, String path, boolean readOnly, RateLimit limit) {
    // Without image_type, writes to the first sector fail. The default serial names an inode.
    ObjectNode body =
        JsonNodeFactory.instance
            .objectNode()
            .put("id", id)
            .put("path", path)
            .put("image_type", "Raw")
            .put("serial", id);
    return new DeviceConfig(
        "disks", "vm.add-disk", limited(readOnly ? body.put("readonly", true) : body, limit));
  }

  private static ObjectNode limited(ObjectNode body, RateLimit limit) {
    addBucket(body, "bandwidth", limit.getBytesPerSecond());
    addBucket(body, "ops", limit.getOperationsPerSecond());
    return body;
  }

  private static void addBucket(ObjectNode body, String name, long perSecond) {
    if (perSecond > 0) {
      body.withObjectProperty("rate_limiter_config")
          .putObject(name)
          .put("size", perSecond)
          .put("refill_time", MILLIS_PER_SECOND);
    }
  }
}
