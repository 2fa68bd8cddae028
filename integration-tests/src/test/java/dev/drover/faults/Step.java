package dev.drover.faults;

import dev.drover.agent.v1.ConcludeRequest;
import dev.drover.agent.v1.ConcludeResponse;
import dev.drover.agent.v1.ExpectRequest;
import dev.drover.agent.v1.ExpectResponse;
import dev.drover.agent.v1.SendRequest;
import dev.drover.agent.v1.SendResponse;
import dev.drover.agent.v1.TransferRequest;
import dev.drover.agent.v1.TransferResponse;
import java.util.Optional;

/** The moments of a migration, in order. A message that is on its way at one is lost to a fault. */
enum Step {
  /** The migration and its room are stored, and Expect is on its way. */
  RESERVED,
  /** The destination has made its disks, and its answer is on its way. */
  EXPECTED,
  /** Send is on its way. */
  ORDERED,
  /** The source has recorded that it sends, and opens the transfer. */
  OPENING,
  /** The destination has started its VMM. */
  LAUNCHING,
  COPYING_DISKS,
  COPYING_MEMORY,
  PAUSED,
  /** The last disk blocks are across, and the device state is not. */
  DISKS_WHOLE,
  /** Prepare is on its way. */
  PREPARING,
  /** The destination has recorded that it is prepared, and its answer is on its way. */
  PREPARED,
  /** The source's VMM is stopped, and the handover is not recorded. */
  FROZEN,
  /** The handover is recorded, and the source's VMM is not killed. */
  HANDED_OVER,
  /** Commit is on its way. */
  COMMITTING,
  /** The destination is about to resume the guest. */
  RESUMING,
  /** The guest runs on the destination, whose record does not say so. */
  RUNNING,
  /** The destination's record says so, and its answer is on its way. */
  RESUMED,
  /** The source's outcome is on its way to the control plane. */
  REPORTING,
  /** Conclude is on its way to the destination. */
  TAKING_OVER,
  /** The destination's report is on its way, and the placement has not moved. */
  TAKEN_OVER,
  /** The placement has moved, and Conclude is on its way to the source. */
  RELEASING,
  /** A host has dropped what it had of the VM, and its answer is on its way. */
  RELEASED,
  /** In a rollback, the source has recorded that it keeps the VM, and has not resumed it. */
  KEPT,
  /** In a rollback, Conclude is on its way. */
  DISCARDING;

  boolean isWithin(Step first, Step last) {
    return compareTo(first) >= 0 && compareTo(last) <= 0;
  }

  /** Returns the step that a message marks, in a call to the destination or to another party. */
  static Optional<Step> markedBy(Object message, boolean callsDestination) {
    return Optional.ofNullable(
        switch (message) {
          case ExpectRequest _ -> RESERVED;
          case ExpectResponse _ -> EXPECTED;
          case SendRequest _ -> ORDERED;
          case TransferRequest request when request.hasOpen() -> OPENING;
          case TransferRequest request when request.hasPrepare() -> PREPARING;
          case TransferRequest request when request.hasCommit() -> COMMITTING;
          case TransferResponse response when response.hasDisk() -> COPYING_DISKS;
          case TransferResponse response when response.hasPrepared() -> PREPARED;
          case TransferResponse response when response.hasResumed() -> RESUMED;
          case SendResponse response when response.hasOutcome() -> REPORTING;
          case ConcludeRequest request when !request.getHandedOver() -> DISCARDING;
          case ConcludeRequest _ -> callsDestination ? TAKING_OVER : RELEASING;
          case ConcludeResponse response -> response.hasReport() ? TAKEN_OVER : RELEASED;
          default -> null;
        });
  }
}
