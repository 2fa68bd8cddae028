package dev.drover.control;

import static java.util.Objects.requireNonNullElse;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * The group {@code scheduler} of the settings. An absent key arrives as null, and gets its default.
 *
 * @param strategy for the VMs that name none
 * @param rebalanceThreshold the gap in load that a rebalance aims for, in percentage points
 * @param rebalanceCooldown the least time from the end of any rebalance to an automatic one
 */
record SchedulerSettings(
    Strategy strategy,
    Boolean autoRebalance,
    Integer rebalanceThreshold,
    Duration rebalanceCooldown) {
  enum Strategy {
    SPREAD,
    PACK
  }

  private static final Duration SHORTEST_COOLDOWN = Duration.ofMillis(100);

  /** The last rebalance is known from its operation, which is kept for a week. */
  private static final Duration LONGEST_COOLDOWN = Duration.ofDays(7);

  static final SchedulerSettings DEFAULTS = new SchedulerSettings(null, null, null, null);

  SchedulerSettings(
      @Nullable Strategy strategy,
      @Nullable Boolean autoRebalance,
      @Nullable Integer rebalanceThreshold,
      @Nullable Duration rebalanceCooldown) {
    this.strategy = requireNonNullElse(strategy, Strategy.SPREAD);
    this.autoRebalance = requireNonNullElse(autoRebalance, false);
    this.rebalanceThreshold = requireNonNullElse(rebalanceThreshold, 10);
    this.rebalanceCooldown = requireNonNullElse(rebalanceCooldown, Duration.ofMinutes(15));
    if (this.rebalanceThreshold < 1 || this.rebalanceThreshold > 100) {
      throw new IllegalArgumentException(
          "rebalance_threshold must be from 1 to 100 percentage points");
    }
    if (this.rebalanceCooldown.compareTo(SHORTEST_COOLDOWN) < 0
        || this.rebalanceCooldown.compareTo(LONGEST_COOLDOWN) > 0) {
      throw new IllegalArgumentException("rebalance_cooldown must be from 100ms to 168h");
    }
    if (this.autoRebalance && packs()) {
      throw new IllegalArgumentException(
          "auto_rebalance would spread what the strategy packs; choose one of the two");
    }
  }

  boolean packs() {
    return strategy == Strategy.PACK;
  }
}
