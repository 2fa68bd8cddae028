package dev.drover.agent.vm;

import java.io.IOException;
import java.util.List;
import dev.drover.agent.vmm.Machine;
import java.util.Optional;
import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.vmm.VmmProcess;

/**
 * What a migration works with, on either host.
 *
 * @param process absent if the VM moves cold
 * @param running whether the guest runs on this host
 */
public record MovingGuest(
    Optional<VmmProcess> process,
    boolean running,
    Machine machine,
    Consoles consoles,
    List<SharedDisk> sharedDisks) {
  /** Cloud Hypervisor syncs nothing when it pauses. */
  public void flushSharedDisks() throws IOException {
    for (SharedDisk disk : sharedDisks) {
      disk.flush();
    }
  }
}
