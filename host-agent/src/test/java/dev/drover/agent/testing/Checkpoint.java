package dev.drover.agent.testing;

import dev.drover.transport.errors.DroverException;

/** What a test does at a chosen moment, on the thread that has reached it. */
@FunctionalInterface
public interface Checkpoint {
  void reach() throws Exception;

  default void run() {
    try {
      reach();
    } catch (Exception e) {
      throw DroverException.from(e);
    }
  }
}
