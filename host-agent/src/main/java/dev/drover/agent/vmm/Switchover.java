package dev.drover.agent.vmm;

import java.io.IOException;

/** The moments of a {@link Vmm#send} at which the agent must act. The send waits for each. */
public interface Switchover {
  /** The guest is running, and may be paused at any time after this returns. */
  void beforePause() throws IOException, InterruptedException;

  /**
   * The guest has been paused since the given {@link System#nanoTime}, and its disks no longer
   * change. The destination does not use its disks before this returns.
   */
  void whilePaused(long pausedAtNanos) throws IOException, InterruptedException;
}
