package dev.drover.control.membership;

import dev.drover.agent.v1.Heartbeat;
import dev.drover.v1.Host;

/** Follows the free disk space of one connected host, and stores only the changes that matter. */
final class FreeSpace {
  private static final long LEAST_CHANGE = 64 << 20;
  private static final int PARTS = 20;

  private long stored;

  FreeSpace(Host host) {
    stored = host.getFreeDiskBytes();
  }

  /** Returns whether to store a heartbeat's figure, and if so takes it as stored. */
  boolean isNews(Heartbeat heartbeat) {
    long free = heartbeat.getFreeDiskBytes();
    if (!heartbeat.hasFreeDiskBytes()
        || Math.abs(free - stored) < Math.max(LEAST_CHANGE, stored / PARTS)) {
      return false;
    }
    stored = free;
    return true;
  }
}
