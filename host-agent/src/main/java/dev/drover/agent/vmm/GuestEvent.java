package dev.drover.agent.vmm;

/**
 * Something that a guest did by itself. The VMM outlives each, but see {@link
 * VmmDriver#fatalEventIn}.
 */
public enum GuestEvent {
  POWERED_OFF,
  REBOOTED,
  PANICKED
}
