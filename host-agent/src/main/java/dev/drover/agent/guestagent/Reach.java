package dev.drover.agent.guestagent;

import dev.drover.v1.ErrorReason;

/** Whether a guest can be given commands at the moment. */
public sealed interface Reach {
  /** It runs, and has booted this often. */
  record Open(int bootCount) implements Reach {}

  /**
   * The guest is about to be paused for a moment. The command in hand is finished, and the others
   * wait.
   */
  record Held() implements Reach {}

  /** It does not run here. */
  record Refused(ErrorReason reason, String message) implements Reach {}
}
