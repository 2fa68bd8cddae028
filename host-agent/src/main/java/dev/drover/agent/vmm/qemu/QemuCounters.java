package dev.drover.agent.vmm.qemu;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.network.Port;
import dev.drover.agent.vmm.Machine;
import dev.drover.v1.DeviceCounters;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** What a guest's devices have done, under the names that Cloud Hypervisor has for that. */
final class QemuCounters {
  /**
   * A line for each interface: its name, eight numbers for what it received, and eight for what it
   * sent.
   */
  private static final Path INTERFACES = Path.of("/proc/self/net/dev");

  private QemuCounters() {}

  static Map<String, DeviceCounters> of(Machine machine, Qmp qmp) throws IOException {
    Map<String, DeviceCounters> counters = new HashMap<>();
    for (JsonNode disk : qmp.execute("query-blockstats")) {
      JsonNode stats = disk.path("stats");
      counters.put(
          disk.path("device").asText(),
          DeviceCounters.newBuilder()
              .putValues("read_bytes", stats.path("rd_bytes").asLong())
              .putValues("read_ops", stats.path("rd_operations").asLong())
              .putValues("write_bytes", stats.path("wr_bytes").asLong())
              .putValues("write_ops", stats.path("wr_operations").asLong())
              .build());
    }
    // QEMU counts no frames, but their tap does. What that receives, the guest has sent.
    for (String line : Files.readAllLines(INTERFACES)) {
      String[] columns = line.strip().split("[:\\s]+", -1);
      machine.equipment().devices().stream()
          .filter(device -> device.hasNet() && Port.tapOf(device.getNet()).equals(columns[0]))
          .forEach(
              nic ->
                  counters.put(
                      nic.getId(),
                      DeviceCounters.newBuilder()
                          .putValues("tx_bytes", Long.parseUnsignedLong(columns[1]))
                          .putValues("tx_frames", Long.parseUnsignedLong(columns[2]))
                          .putValues("rx_bytes", Long.parseUnsignedLong(columns[9]))
                          .putValues("rx_frames", Long.parseUnsignedLong(columns[10]))
                          .build()));
    }
    return counters;
  }
}
