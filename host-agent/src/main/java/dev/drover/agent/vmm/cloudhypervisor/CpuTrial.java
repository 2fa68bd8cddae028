package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.exports.format.VmmConfigRules;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/**
 * Asks Cloud Hypervisor whether a snapshot's guest can go on with this host's CPU. It compares more
 * than /proc/cpuinfo shows, and does so first when it restores. So it is given a snapshot that has
 * the CPU's description and no memory, and that fails soon after at a disk which is not there.
 */
record CpuTrial(Path program, Duration limit) {
  private static final String REFUSAL = "Error checking cpu feature compatibility";

  private static final String CONFIG =
      """
      {"payload": {"kernel": "absent"}, "disks": [{"path": "absent", "image_type": "Raw"}],
       "serial": {"mode": "Off"}, "console": {"mode": "Off"}}""";

  void run(SavedFiles files) throws IOException, InterruptedException {
    Path trial = Files.createTempDirectory(files.directory(), "trial");
    try {
      ObjectNode state = ApiClient.JSON.createObjectNode();
      state.putObject("snapshots");
      state.set(
          "snapshot_data",
          ApiClient.JSON
              .readTree(files.directory().resolve(SavedState.STATE).toFile())
              .get("snapshot_data"));
      Files.writeString(trial.resolve(SavedState.STATE), state.toString());
      Files.writeString(trial.resolve(VmmConfigRules.FILE_NAME), CONFIG);
      if (complaintIn(trial).contains(REFUSAL)) {
        throw new DroverException(
            ErrorReason.SNAPSHOT_MISMATCH,
            "the snapshot's memory cannot be resumed: Cloud Hypervisor finds that this host's CPU lacks features of the saved one; --cold boots from its disks");
      }
    } finally {
      DurableFiles.deleteTree(trial);
    }
  }

  private String complaintIn(Path trial) throws IOException, InterruptedException {
    Path log = trial.resolve(Machine.VMM_LOG);
    Process vmm =
        new ProcessBuilder(program.toString(), "--restore", "source_url=file://.")
            .directory(trial.toFile())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    try {
      vmm.getOutputStream().close();
      var _ = vmm.waitFor(limit);
      return Files.readString(log, ISO_8859_1);
    } finally {
      vmm.destroyForcibly();
    }
  }
}
