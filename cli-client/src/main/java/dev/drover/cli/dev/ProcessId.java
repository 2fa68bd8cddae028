package dev.drover.cli.dev;

import dev.drover.transport.linux.ProcessStatus;
import java.io.IOException;
import java.util.Optional;

/**
 * Names one process for good, where a pid alone may have been reused.
 *
 * @param start the machine's boot and the tick in it, which unlike a date survive a change of clock
 */
record ProcessId(Long pid, String start) {
  /** Returns the process with this pid, unless it has ended, even if nobody has reaped it yet. */
  static Optional<ProcessId> of(long pid) {
    try {
      String boot = ProcessStatus.bootId();
      return ProcessStatus.of(pid)
          .filter(status -> !status.hasEnded())
          .map(status -> new ProcessId(pid, boot + "/" + status.startTicks()));
    } catch (IOException _) {
      return Optional.empty();
    }
  }

  boolean isAlive() {
    return pid != null && of(pid).filter(this::equals).isPresent();
  }
}
