package dev.drover.agent.vm;

import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Order;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;

/**
 * Decides what a VM needs next, from its record alone.
 *
 * <pre>
 *   CREATING ──▶ STOPPED ──▶ STARTING ──▶ RUNNING ◀──▶ PAUSED
 *       │         ▲  ▲           │         │   │
 *       ▼         │  └───────────┘         │   │ panic, or the VMM or the host dies
 *    FAILED       │    boot fails          │   ▼
 *                 ├─────── STOPPING ◀──────┤  CRASHED ──▶ STARTING, by order or by policy
 *                 └────────────────────────┘
 *                    power-off, or force          any state ──▶ DELETING ──▶ gone
 * </pre>
 *
 * <p>Each action changes the record, and the question is then asked again. So an agent that dies
 * between two actions goes on where it was, and a newer order takes over at the next action.
 */
final class Lifecycle {
  private static final Duration FIRST_RESTART_DELAY = Duration.ofSeconds(1);
  private static final Duration MAX_RESTART_DELAY = Duration.ofMinutes(5);
  private static final int MAX_DOUBLINGS = 16;

  private Lifecycle() {}

  sealed interface Step {}

  enum Action implements Step {
    /** Nothing is needed until something happens. */
    WAIT,
    PROVISION,
    /** Boots, and thereby carries out the order. */
    BOOT,
    PRESS_POWER_BUTTON,
    /** Ends the VMM if there is one, and leaves the VM stopped on request. */
    END_VMM,
    PAUSE,
    RESUME,
    DELETE,
    /** Prepares a snapshot while the VM is left alone, and then runs the guest from it. */
    RESTORE,
    /** Puts the restored guest right, and thereby carries out the order. */
    FINISH_RESTORE,
    /** Gives the VM its earlier files back. */
    UNDO_RESTORE,
    /** Resizes the VM or changes its devices, and thereby carries out the order. */
    CHANGE,
    /** Takes from a VM that has no VMM what its guest did not let go of. */
    DROP_LEAVING,
    /** The order is fulfilled. */
    FINISH_ORDER
  }

  record Refuse(ErrorReason reason, String message) implements Step {}

  record Restart(Duration delay) implements Step {}

  static Step next(VmRecord record) {
    if (isMigrating(record)) {
      return Action.WAIT;
    }
    boolean ordered = record.getAssignment().getGeneration() > record.getGeneration();
    Order order = record.getAssignment().getOrder();
    if (ordered && order.getVerb() == Order.Verb.DELETE) {
      return Action.DELETE;
    }
    if (record.hasRestoring()) {
      // Once the guest has run, its disks may hold writes that it has flushed.
      return record.getRestoring().getRunning() ? Action.FINISH_RESTORE : Action.UNDO_RESTORE;
    }
    if (record.getAssignment().getSpec().hasLeaving() && !isUp(record.getState())) {
      return Action.DROP_LEAVING;
    }
    return ordered ? carryOut(order, record) : followPolicy(record);
  }

  static boolean isMigrating(VmRecord record) {
    Custody.Stage stage = record.getCustody().getStage();
    return stage != Custody.Stage.STAGE_UNSPECIFIED && stage != Custody.Stage.KEPT;
  }

  /** Says why a VM cannot move with a VMM, or with none, if it cannot. */
  static Optional<String> objectionToMoving(VmRecord record, boolean cold) {
    if (record.hasRestoring()) {
      return Optional.of("the VM is being restored");
    }
    State state = record.getState();
    boolean fits =
        cold
            ? state == State.STOPPED || state == State.CRASHED
            : state == State.RUNNING || state == State.PAUSED;
    return fits
        ? Optional.empty()
        : Optional.of("the VM is " + state + " by now; migrate it again");
  }

  /** Returns whether a VM in this state has a VMM. */
  static boolean isUp(State state) {
    return state == State.STARTING
        || state == State.RUNNING
        || state == State.PAUSED
        || state == State.STOPPING;
  }

  /** Returns whether the guest of a VM in this state is at work. */
  static boolean isRunning(State state) {
    return state == State.RUNNING || state == State.STOPPING;
  }

  private static Step carryOut(Order order, VmRecord record) {
    if (order.getVerb() == Order.Verb.RESTORE) {
      return order.getCancelled()
          ? new Refuse(ErrorReason.OPERATION_CANCELLED, "the restore was cancelled")
          : Action.RESTORE;
    }
    if (!record.getProvisioned()) {
      return record.getAssignment().getProvisioned()
          ? new Refuse(
              ErrorReason.DATA_CORRUPT,
              "the VM's files are missing from its host; restore the agent's directory, or delete the VM")
          : Action.PROVISION;
    }
    State state = record.getState();
    return switch (order.getVerb()) {
      case STOP ->
          isUp(state)
              ? stop(order, record)
              : isAtRest(record) ? Action.FINISH_ORDER : Action.END_VMM;
      case REBOOT -> isUp(state) ? stop(order, record) : Action.BOOT;
      case START ->
          switch (state) {
            case RUNNING -> Action.FINISH_ORDER;
            case PAUSED -> wrongState(state, "resume it");
            case STOPPING -> Action.WAIT;
            default -> Action.BOOT;
          };
      case PAUSE ->
          state == State.RUNNING
              ? Action.PAUSE
              : state == State.PAUSED ? Action.FINISH_ORDER : wrongState(state, "start it first");
      case RESUME ->
          state == State.PAUSED
              ? Action.RESUME
              : state == State.RUNNING ? Action.FINISH_ORDER : wrongState(state, "start it");
      case CHANGE ->
          switch (state) {
            case PAUSED -> wrongState(state, "resume it first");
            case STOPPING -> Action.WAIT;
            default -> Action.CHANGE;
          };
      default ->
          new Refuse(ErrorReason.UNSUPPORTED, "this agent does not know the order; upgrade it");
    };
  }

  private static Step stop(Order order, VmRecord record) {
    if (order.getForce() || record.getAssignment().getGuest().getIgnoresPowerButton()) {
      return Action.END_VMM;
    }
    return record.getState() == State.STOPPING ? Action.WAIT : Action.PRESS_POWER_BUTTON;
  }

  /** Returns whether the VM is stopped in a way that no restart policy undoes. */
  private static boolean isAtRest(VmRecord record) {
    Exit exit = record.getRuntime().getLastExit();
    return record.getState() == State.STOPPED
        && (exit == Exit.REQUESTED || exit == Exit.EXIT_UNSPECIFIED);
  }

  private static Step followPolicy(VmRecord record) {
    if (record.getAssignment().getMigrating()) {
      return Action.WAIT;
    }
    if (record.getRebootOwed()) {
      return new Restart(Duration.ZERO);
    }
    Exit exit = record.getRuntime().getLastExit();
    boolean stopped = record.getState() == State.STOPPED;
    boolean failed = record.getState() == State.CRASHED || (stopped && exit == Exit.HOST_REBOOTED);
    boolean restarts =
        switch (record.getAssignment().getSpec().getRestartPolicy()) {
          case ALWAYS -> failed || (stopped && exit == Exit.POWERED_OFF);
          case ON_FAILURE -> failed;
          default -> false;
        };
    if (!restarts) {
      return Action.WAIT;
    }
    Duration backOff =
        FIRST_RESTART_DELAY.multipliedBy(1L << Math.min(record.getQuickRestarts(), MAX_DOUBLINGS));
    return new Restart(
        exit == Exit.HOST_REBOOTED
            ? Duration.ZERO
            : Collections.min(List.of(backOff, MAX_RESTART_DELAY)));
  }

  private static Refuse wrongState(State state, String advice) {
    return new Refuse(ErrorReason.WRONG_STATE, "the VM is " + state + "; " + advice);
  }
}
