package dev.drover.agent.vmm;

/** Where a new VMM gets its guest from. */
public enum Origin {
  BOOT,
  MIGRATION,
  /** The files in {@link Machine#SAVED}. */
  SNAPSHOT
}
