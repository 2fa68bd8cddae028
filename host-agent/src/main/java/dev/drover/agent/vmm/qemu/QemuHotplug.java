package dev.drover.agent.vmm.qemu;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;

/** Changes a guest of QEMU, such that a QEMU started as the changed machine can receive it. */
record QemuHotplug(Qmp qmp) implements Hotplug {
  private static final String REQUESTED = "requested-size";

  /** The monitor cuts a longer one short without a word. */
  private static final int LONGEST_ARGUMENT = 1023;

  @Override
  public void resize(Machine from, Machine to) throws IOException {
    if (to.cpus() > from.cpus()) {
      fillCpuSlots(to.cpus());
    }
    if (to.pluggedBytes() != from.pluggedBytes()) {
      qmp.execute("qom-set", memoryProperty(REQUESTED).put("value", to.pluggedBytes()));
    }
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      qmp.execute(
          "block_resize", Qmp.arguments().put("device", disk.name()).put("size", disk.sizeBytes()));
    }
  }

  @Override
  public boolean holdsMoreMemoryThan(Machine machine) throws IOException {
    return pluggedBytes(machine) > machine.pluggedBytes();
  }

  @Override
  public boolean holdsMoreCpusThan(int cpus) throws IOException {
    return qmp.execute("query-cpus-fast").size() > cpus;
  }

  @Override
  public void plug(Machine machine, String id) throws IOException {
    QemuDevice device = QemuDevice.of(machine, id);
    if (device.backend().getBytes(UTF_8).length > LONGEST_ARGUMENT) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "the path is too long for a running QEMU, which takes about 850 bytes; stop the VM first");
    }
    // Only the monitor for people takes the words of the command line.
    require(
        device.backendKind().equals("drive")
            ? "drive_add 0 " + quoted(device.backend())
            : "netdev_add " + device.backend());
    require("device_add " + device.front());
  }

  @Override
  public void unplug(String id) throws IOException {
    qmp.execute("device_del", Qmp.arguments().put("id", QemuDevice.frontId(id)));
  }

  @Override
  public boolean isGone(String id) throws IOException {
    boolean gone =
        qmp.execute("qom-list", Qmp.arguments().put("path", "/machine/peripheral"))
            .valueStream()
            .noneMatch(child -> child.path("name").asText().equals(QemuDevice.frontId(id)));
    if (gone) {
      // At most one of the two is there.
      var _ = tell("drive_del " + id);
      var _ = tell("netdev_del " + id);
    }
    return gone;
  }

  /** Returns how much of its room the guest has taken, whatever the machine says. */
  long pluggedBytes(Machine machine) throws IOException {
    return machine.memoryRoomBytes() == 0
        ? 0
        : qmp.execute("qom-get", memoryProperty("size")).asLong();
  }

  /** Fills the first slots, which are those that a QEMU started with this many CPUs fills. */
  private void fillCpuSlots(int count) throws IOException {
    List<JsonNode> empty =
        qmp.execute("query-hotpluggable-cpus")
            .valueStream()
            .sorted(
                Comparator.<JsonNode>comparingInt(slot -> slot.at("/props/socket-id").asInt())
                    .thenComparingInt(slot -> slot.at("/props/core-id").asInt())
                    .thenComparingInt(slot -> slot.at("/props/thread-id").asInt()))
            .limit(count)
            .filter(slot -> !slot.has("qom-path"))
            .toList();
    for (JsonNode slot : empty) {
      ObjectNode device = Qmp.arguments().put("driver", slot.path("type").asText());
      slot.path("props").forEachEntry(device::set);
      qmp.execute("device_add", device);
    }
  }

  private void require(String command) throws IOException {
    String answer = tell(command);
    if (!answer.isEmpty() && !answer.equals("OK")) {
      throw new DroverException(
          ErrorReason.VMM_FAILED,
          "QEMU: " + answer.replaceFirst("^Error: ", "").replaceAll("\\s+", " "));
    }
  }

  private String tell(String command) throws IOException {
    return qmp.execute("human-monitor-command", Qmp.arguments().put("command-line", command))
        .asText()
        .strip();
  }

  private static String quoted(String text) {
    return '"' + text.replace("\\", "\\\\").replace("\"", "\\\"") + '"';
  }

  private static ObjectNode memoryProperty(String name) {
    return Qmp.arguments().put("path", QemuDriver.MEMORY_DEVICE).put("property", name);
  }
}
