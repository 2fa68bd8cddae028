package dev.drover.control.vms;

import dev.drover.agent.v1.Order;
import dev.drover.control.records.VmRecord;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import java.util.Locale;

/**
 * A client's change to a VM that exists, and the states that allow it.
 *
 * <pre>
 *                                        reboot
 *                                        ┌────┐
 *           placed            start      ▼    │   pause
 *  PENDING ───────▶ CREATING ──────────▶ RUNNING ◀──────▶ PAUSED
 *                    │    │            ▲  │   │   resume
 *                    ▼    ▼     start  │  │   ▼
 *               FAILED   STOPPED ──────┤  │  CRASHED
 *                          ▲           └──┼───┘
 *                          └──────────────┘ stop, or the guest powers off
 * </pre>
 *
 * STARTING and STOPPING lie on those arrows. A VM shows as MIGRATING during a move, and every state
 * can lead through DELETING to the end.
 */
public record Command(Operation.Kind kind, Order order) {
  enum Verdict {
    ORDER,
    NOTHING_TO_DO,
    REFUSE
  }

  public static Command start() {
    return new Command(Operation.Kind.START_VM, order(Order.Verb.START).build());
  }

  public static Command stop(StopVmRequest request) {
    Order.Builder order = order(Order.Verb.STOP).setForce(request.getForce());
    if (request.hasTimeout()) {
      order.setTimeout(request.getTimeout());
    }
    return new Command(Operation.Kind.STOP_VM, order.build());
  }

  public static Command reboot(boolean force) {
    return new Command(Operation.Kind.REBOOT_VM, order(Order.Verb.REBOOT).setForce(force).build());
  }

  public static Command pause() {
    return new Command(Operation.Kind.PAUSE_VM, order(Order.Verb.PAUSE).build());
  }

  public static Command resume() {
    return new Command(Operation.Kind.RESUME_VM, order(Order.Verb.RESUME).build());
  }

  static Command restore() {
    return new Command(Operation.Kind.RESTORE_VM, order(Order.Verb.RESTORE).build());
  }

  public static Command resize() {
    return new Command(Operation.Kind.RESIZE_VM, order(Order.Verb.CHANGE).build());
  }

  public static Command attach() {
    return new Command(Operation.Kind.ATTACH_DEVICE, order(Order.Verb.CHANGE).build());
  }

  public static Command detach(DetachDeviceRequest request) {
    Order.Builder order = order(Order.Verb.CHANGE);
    if (request.hasTimeout()) {
      order.setTimeout(request.getTimeout());
    }
    return new Command(Operation.Kind.DETACH_DEVICE, order.build());
  }

  public static Command delete(boolean force) {
    return new Command(Operation.Kind.DELETE_VM, order(Order.Verb.DELETE).setForce(force).build());
  }

  /** Returns whether this may take the place of the operation that is changing the VM. */
  boolean replacesOperationOf(VmRecord record) {
    if (VmRecords.awaitsImage(record)) {
      return order.getVerb() == Order.Verb.DELETE;
    }
    if (record.hasRestoration() && order.getVerb() != Order.Verb.DELETE) {
      return false;
    }
    return order.getForce()
        && !record.getSaving()
        && order.getVerb() != Order.Verb.REBOOT
        && !record.getMigrating()
        && record.getOrder().getVerb() != Order.Verb.DELETE;
  }

  Verdict judge(Vm vm) {
    Vm.State state = vm.getState();
    return switch (order.getVerb()) {
      case START ->
          switch (state) {
            case RUNNING -> Verdict.NOTHING_TO_DO;
            case CREATING, STOPPED, STARTING, CRASHED, FAILED -> Verdict.ORDER;
            default -> Verdict.REFUSE;
          };
      case STOP ->
          switch (state) {
            case STOPPED -> mayStartAgain(vm) ? Verdict.ORDER : Verdict.NOTHING_TO_DO;
            case PENDING, FAILED, DELETING -> Verdict.REFUSE;
            default -> Verdict.ORDER;
          };
      case REBOOT -> state == Vm.State.RUNNING ? Verdict.ORDER : Verdict.REFUSE;
      case PAUSE -> between(Vm.State.RUNNING, Vm.State.PAUSED, state);
      case RESUME -> between(Vm.State.PAUSED, Vm.State.RUNNING, state);
      case DELETE -> hasVmm(state) && !order.getForce() ? Verdict.REFUSE : Verdict.ORDER;
      case RESTORE ->
          switch (state) {
            case RUNNING, PAUSED, STOPPED, CRASHED, FAILED -> Verdict.ORDER;
            default -> Verdict.REFUSE;
          };
      case CHANGE ->
          switch (state) {
            case RUNNING, STOPPED, CRASHED -> Verdict.ORDER;
            default -> Verdict.REFUSE;
          };
      case VERB_UNSPECIFIED, UNRECOGNIZED -> Verdict.REFUSE;
    };
  }

  DroverException refusal(Vm vm) {
    String verb = order.getVerb().name().toLowerCase(Locale.ROOT);
    return order.getVerb() == Order.Verb.DELETE
        ? Refusals.wrongState(vm, verb, "stop it first, or use --force")
        : Refusals.wrongState(vm, verb);
  }

  /** A start that is under way, or a restart that is waiting, needs an order to call it off. */
  private static boolean mayStartAgain(Vm vm) {
    return !vm.getOperationId().isEmpty() || vm.getSpec().getRestartPolicy() != RestartPolicy.NEVER;
  }

  private static boolean hasVmm(Vm.State state) {
    return switch (state) {
      case STARTING, RUNNING, PAUSED, STOPPING -> true;
      default -> false;
    };
  }

  private static Verdict between(Vm.State from, Vm.State to, Vm.State state) {
    if (state == to) {
      return Verdict.NOTHING_TO_DO;
    }
    return state == from ? Verdict.ORDER : Verdict.REFUSE;
  }

  private static Order.Builder order(Order.Verb verb) {
    return Order.newBuilder().setVerb(verb);
  }
}
