package dev.drover.agent.vmm;

/** Something that a guest did by itself. The VMM outlives each of these. */
public enum GuestEvent {
  POWERED_OFF,
  REBOOTED,
  PANICKED
}
