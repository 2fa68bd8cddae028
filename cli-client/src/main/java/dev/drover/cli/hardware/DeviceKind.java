package dev.drover.cli.hardware;

import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.HostDisk;
import dev.drover.v1.Nic;
import dev.drover.v1.Pmem;
import dev.drover.v1.RateLimit;
import dev.drover.v1.SharedDirectory;
import dev.drover.v1.Vdpa;
import dev.drover.v1.Vfio;
import dev.drover.v1.VfioUser;
import dev.drover.v1.VhostUser;
import dev.drover.v1.Vsock;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The kinds of device that a user can name, and what each makes of its fields. */
public enum DeviceKind {
  DISK("size path shared read-only bandwidth ops"),
  NET("network bridge address mac bandwidth ops"),
  FS("path tag"),
  PMEM("path discard-writes"),
  VSOCK("cid socket"),
  VFIO("path"),
  VFIO_USER("socket"),
  VDPA("path queues"),
  VHOST_USER("socket type queue-size");

  private final String ownKeys;

  DeviceKind(String ownKeys) {
    this.ownKeys = ownKeys;
  }

  /** Returns the keys of the fields that this kind takes. */
  public List<String> keys() {
    return List.of(("id " + ownKeys).split(" "));
  }

  public Device toDevice(Fields fields) {
    Device.Builder device = Device.newBuilder().setId(fields.text("id"));
    Device.Builder described =
        switch (this) {
          case DISK -> {
            fields.require("size", "path");
            if (fields.has("size")) {
              fields.refuse("shared", "is only for a disk with a path");
            }
            yield fields.has("size")
                ? device.setDisk(dataDisk(fields))
                : device.setHostDisk(hostDisk(fields));
          }
          case NET -> device.setNet(nic(fields));
          case FS ->
              device.setFs(
                  SharedDirectory.newBuilder()
                      .setPath(fields.requiredText("path"))
                      .setTag(fields.text("tag")));
          case PMEM ->
              device.setPmem(
                  Pmem.newBuilder()
                      .setPath(fields.requiredText("path"))
                      .setDiscardWrites(fields.flag("discard-writes")));
          case VSOCK ->
              device.setVsock(
                  Vsock.newBuilder().setCid(fields.number("cid")).setSocket(fields.text("socket")));
          case VFIO -> device.setVfio(Vfio.newBuilder().setPath(fields.requiredText("path")));
          case VFIO_USER ->
              device.setVfioUser(VfioUser.newBuilder().setSocket(fields.requiredText("socket")));
          case VDPA ->
              device.setVdpa(
                  Vdpa.newBuilder()
                      .setPath(fields.requiredText("path"))
                      .setQueues(fields.number("queues")));
          case VHOST_USER -> device.setVhostUser(vhostUser(fields));
        };
    return described.build();
  }

  static DataDisk dataDisk(Fields fields) {
    if (fields.size("size") == 0) {
      throw new IllegalArgumentException("a disk needs a size of more than 0");
    }
    var disk =
        DataDisk.newBuilder()
            .setSerial(fields.text("serial"))
            .setSizeBytes(fields.size("size"))
            .setReadOnly(fields.flag("read-only"));
    rateLimit(fields).ifPresent(disk::setRateLimit);
    return disk.build();
  }

  private static HostDisk hostDisk(Fields fields) {
    var disk =
        HostDisk.newBuilder()
            .setPath(fields.text("path"))
            .setShared(fields.flag("shared"))
            .setReadOnly(fields.flag("read-only"));
    rateLimit(fields).ifPresent(disk::setRateLimit);
    return disk.build();
  }

  private static Nic nic(Fields fields) {
    fields.require("network", "bridge");
    if (fields.has("bridge")) {
      fields.refuse(
          "address", "is only for a managed network; on a bridge, the guest finds its own");
    }
    var nic =
        Nic.newBuilder()
            .setNetwork(fields.text("network"))
            .setBridge(fields.text("bridge"))
            .setAddress(fields.text("address"))
            .setMac(fields.text("mac"));
    rateLimit(fields).ifPresent(nic::setRateLimit);
    return nic.build();
  }

  private static VhostUser vhostUser(Fields fields) {
    Stream.of("socket", "type", "queue-size").forEach(fields::require);
    return VhostUser.newBuilder()
        .setSocket(fields.text("socket"))
        .setVirtioType(fields.number("type"))
        .addAllQueueSizes(fields.numbers("queue-size"))
        .build();
  }

  private static Optional<RateLimit> rateLimit(Fields fields) {
    return Optional.of(
            RateLimit.newBuilder()
                .setBytesPerSecond(fields.size("bandwidth"))
                .setOperationsPerSecond(Integer.toUnsignedLong(fields.number("ops")))
                .build())
        .filter(limit -> !limit.equals(RateLimit.getDefaultInstance()));
  }
}
