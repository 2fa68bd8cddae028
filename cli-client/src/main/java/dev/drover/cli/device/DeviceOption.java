package dev.drover.cli.device;

import dev.drover.settings.Choices;
import java.util.List;
import picocli.CommandLine.Model.OptionSpec;

/** The options of {@code vm device add}. Each gives the field of the same name, as text. */
enum DeviceOption {
  ID("ID", "Unique in the VM. Default: made from the kind and a number."),
  SIZE("SIZE", "The size of a new, empty disk."),
  PATH("PATH", "The file, directory or device on the VM's host."),
  SHARED("", "The path is the same disk on each host, so the VM can migrate without it."),
  READ_ONLY("", "Let the guest only read the disk."),
  BANDWIDTH("SIZE", "The most bytes each second."),
  OPS("N", "The most requests or frames each second."),
  NETWORK("NAME", "A managed network."),
  BRIDGE("NAME", "A bridge of the host's."),
  ADDRESS("IP", "Its address on the managed network. Default: a free one."),
  MAC("MAC", "Default: made up."),
  TAG("TAG", "What the guest mounts the directory by. Default: the id."),
  DISCARD_WRITES("", "Keep what the guest writes out of the file."),
  CID("N", "The guest's vsock address. Default: 3."),
  SOCKET("PATH", "The Unix socket on the VM's host."),
  QUEUES("N", "How many queues the device has. Default: 1."),
  TYPE("N", "The device's type, as the virtio specification numbers it."),
  QUEUE_SIZE("N", "The size of a queue; give it once for each.");

  private final String label;
  private final String description;

  /** An option with no label is a flag. */
  DeviceOption(String label, String description) {
    this.label = label;
    this.description = description;
  }

  String key() {
    return Choices.format(this);
  }

  String optionName() {
    return "--" + key();
  }

  OptionSpec toSpec() {
    OptionSpec.Builder option = OptionSpec.builder(optionName()).description(description);
    return label.isEmpty()
        ? option.type(boolean.class).build()
        : option.type(List.class).auxiliaryTypes(String.class).paramLabel(label).build();
  }
}
