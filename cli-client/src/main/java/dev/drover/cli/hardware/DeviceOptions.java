package dev.drover.cli.hardware;

import dev.drover.cli.invocation.Usage;
import dev.drover.settings.Choices;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options that give a new VM its devices, which keep their order on the command line. */
public final class DeviceOptions {
  private static final String LIMITS = "[,bandwidth=SIZE][,ops=N]";
  private static final List<String> DISK_KEYS =
      List.of("size", "serial", "read-only", "bandwidth", "ops");

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private final List<DataDisk> disks = new ArrayList<>();
  private final List<Device> others = new ArrayList<>();

  @Option(
      names = "--data-disk",
      paramLabel = "DISK",
      description = {
        "An empty disk to add; repeatable.",
        "size=SIZE[,serial=NAME][,read-only]" + LIMITS
      })
  void dataDisk(String text) {
    disks.add(Usage.parse(command, "--data-disk", () -> parseDisk(text)));
  }

  @Option(
      names = "--network",
      paramLabel = "NIC",
      description = {
        "A NIC on a managed network; repeatable.",
        "NAME[,address=IP][,mac=MAC][,id=ID]" + LIMITS
      })
  void network(String text) {
    others.add(Usage.parse(command, "--network", () -> parseNic("network", text)));
  }

  @Option(
      names = "--bridge",
      paramLabel = "NIC",
      description = {
        "A NIC on a bridge of the host's; repeatable.",
        "NAME[,mac=MAC][,id=ID]" + LIMITS
      })
  void bridge(String text) {
    others.add(Usage.parse(command, "--bridge", () -> parseNic("bridge", text)));
  }

  @Option(
      names = "--device",
      paramLabel = "DEVICE",
      description = {
        "Any device, with the options of 'vm device add' as keys; repeatable.",
        "KIND[,KEY=VALUE]..., such as fs,path=/srv/data,tag=data"
      })
  void device(String text) {
    Device device = Usage.parse(command, "--device", () -> parseDevice(text));
    if (device.hasDisk()) {
      disks.add(device.getDisk().toBuilder().setSerial(device.getId()).build());
    } else {
      others.add(device);
    }
  }

  public void addTo(VmSpec.Builder spec) {
    spec.addAllDataDisks(disks).addAllDevices(others);
  }

  /** Reads a NIC whose first value, if it has no key, is that of {@code key}. */
  static Device parseNic(String key, String text) {
    String keyed = text.matches("[^,]*=.*") ? text : key + "=" + text;
    Fields fields = Fields.parse(keyed, DeviceKind.NET.keys());
    fields.require(key);
    return DeviceKind.NET.toDevice(fields);
  }

  /** A size needs no key. */
  private static DataDisk parseDisk(String text) {
    return DeviceKind.dataDisk(
        Fields.parse(text.replaceAll("(^|,)\\s*(?=\\d)", "$1size="), DISK_KEYS));
  }

  private static Device parseDevice(String text) {
    String[] parts = text.split(",", 2);
    DeviceKind kind = Choices.parse(parts[0], List.of(DeviceKind.values()));
    return kind.toDevice(parts.length == 2 ? Fields.parse(parts[1], kind.keys()) : Fields.NONE);
  }
}
