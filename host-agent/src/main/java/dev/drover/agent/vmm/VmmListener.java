package dev.drover.agent.vmm;

import com.fasterxml.jackson.databind.JsonNode;

/** Hears from a VMM. It must not block. */
@FunctionalInterface
public interface VmmListener {
  void guestDid(GuestEvent event);

  /** Takes every event of the VMM's, in its own words. */
  default void announced(String source, String name, JsonNode properties) {}
}
