package dev.drover.agent.vm;

import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmProcess;
import java.io.IOException;
import java.util.List;
import java.util.Optional;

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
