package dev.drover.agent.vmm.cloudhypervisor;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.exports.format.VmmConfigRules;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.SavedFiles;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Path;

/** Checks the files that Cloud Hypervisor wrote for a snapshot, before another is given them. */
final class SavedState {
  static final String STATE = "state.json";
  private static final long MAX_CONFIG_BYTES = 1 << 20;
  private static final long MAX_STATE_BYTES = 32 << 20;

  private SavedState() {}

  static void check(Machine machine, SavedFiles files) throws IOException {
    files.require(
        Machine.SAVED_MEMORY, machine.shape().getBootMemoryBytes(), machine.memoryBytes());
    Path state = files.require(STATE, 1, MAX_STATE_BYTES);
    Path config = files.require(VmmConfigRules.FILE_NAME, 1, MAX_CONFIG_BYTES);
    try {
      VmmConfigRules.check(ApiClient.JSON.readTree(config.toFile()));
      String memory =
          ApiClient.JSON
              .readTree(state.toFile())
              .at("/snapshots/memory-manager/snapshot_data/state")
              .asText();
      checkMappings(machine, ApiClient.JSON.readTree(memory).path("guest_ram_mappings"));
    } catch (JsonProcessingException _) {
      throw SavedFiles.invalid(
          "its %s or %s is not JSON".formatted(VmmConfigRules.FILE_NAME, STATE));
    }
  }

  /** The VMM gives the guest this memory, whatever its configuration says. */
  private static void checkMappings(Machine machine, JsonNode mappings) {
    if (!totalOf(mappings, false).equals(BigInteger.valueOf(machine.shape().getBootMemoryBytes()))
        || !totalOf(mappings, true).equals(BigInteger.valueOf(machine.memoryRoomBytes()))) {
      throw SavedFiles.invalid("its " + STATE + " has another amount of memory than its VM");
    }
  }

  private static BigInteger totalOf(JsonNode mappings, boolean pluggable) {
    return mappings
        .valueStream()
        .filter(mapping -> mapping.path("virtio_mem").asBoolean() == pluggable)
        .map(mapping -> mapping.path("size").bigIntegerValue().abs())
        .reduce(BigInteger.ZERO, BigInteger::add);
  }
}
