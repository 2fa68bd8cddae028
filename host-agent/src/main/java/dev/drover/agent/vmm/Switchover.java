package dev.drover.agent.vmm;

import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/** The moments of a {@link Vmm#send} at which the agent must act. */
public interface Switchover {
  /**
   * Returns how long the VMM may pause the guest to send the last of its memory, if not as usual.
   */
  default Optional<Duration> lastMemoryPass() {
    return Optional.empty();
  }

  /** Another pass over memory begins. This must not block. */
  default void passBegins() {}

  /** The VMM pauses the guest, at this {@link System#nanoTime}. This must not block. */
  default void pausing(long atNanos) {}

  /**
   * The guest is running, and may be paused at any time after this returns. The send waits for it.
   */
  void beforePause() throws IOException, InterruptedException;

  /**
   * The guest has been paused since the given {@link System#nanoTime}, and its disks no longer
   * change. The destination does not use its disks before this returns.
   */
  void whilePaused(long pausedAtNanos) throws IOException, InterruptedException;
}
