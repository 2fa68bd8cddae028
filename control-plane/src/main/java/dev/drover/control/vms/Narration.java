package dev.drover.control.vms;

import static com.google.common.collect.ImmutableSet.toImmutableSet;

import com.google.common.collect.Sets;
import dev.drover.control.records.VmRecord;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmSpec;
import java.util.Locale;
import java.util.Set;

/** Puts what happens to a VM into words, for events and operations. */
final class Narration {
  private Narration() {}

  static String of(Vm.State state) {
    return state.name().toLowerCase(Locale.ROOT);
  }

  /** Says what an operation on {@code vm} is doing. */
  static String activity(Operation.Kind kind, VmRecord record) {
    String doing =
        switch (kind) {
          case CREATE_VM -> record.hasCreateError() ? "cleaning up" : "creating";
          case START_VM -> "starting";
          case STOP_VM -> "stopping";
          case REBOOT_VM -> "rebooting";
          case PAUSE_VM -> "pausing";
          case RESUME_VM -> "resuming";
          case DELETE_VM -> "deleting";
          case CLONE_VM -> record.hasCreateError() ? "cleaning up" : "cloning";
          case RESTORE_VM -> "restoring";
          case SAVE_SNAPSHOT -> "saving";
          case RESIZE_VM -> "resizing";
          case ATTACH_DEVICE -> "adding a device";
          case DETACH_DEVICE -> "removing a device";
          case MIGRATE_VM,
              PULL_IMAGE,
              COPY_SNAPSHOT,
              DRAIN_HOST,
              REBALANCE,
              KIND_UNSPECIFIED,
              UNRECOGNIZED ->
              "working";
        };
    return doing + " on " + record.getVm().getHost();
  }

  static String waitingFor(String hostName) {
    return "waiting for host '%s', which is unreachable".formatted(hostName);
  }

  /** Says how a spec that a host has reported differs from the VM's. */
  static String revision(Vm vm, VmSpec reported) {
    Set<String> had = deviceIds(vm.getSpec(), vm.getDriver());
    Set<String> has = deviceIds(reported, vm.getDriver());
    if (!had.containsAll(has)) {
      return "got the device " + String.join(", ", Sets.difference(has, had));
    }
    if (!has.containsAll(had)) {
      return "let go of the device " + String.join(", ", Sets.difference(had, has));
    }
    return reported.hasLeaving() && !reported.getLeaving().equals(vm.getSpec().getLeaving())
        ? "its guest has yet to let go"
        : "changed its sizes";
  }

  /**
   * Says what a host's report has changed. Reports may skip states, so it compares the two ends.
   */
  static String change(VmRecord before, VmRecord after) {
    Vm.State was = before.getReportedState();
    VmRuntime earlier = before.getVm().getRuntime();
    VmRuntime runtime = after.getVm().getRuntime();
    boolean booted = runtime.getBootCount() > earlier.getBootCount();
    if (!booted
        && was == after.getReportedState()
        && !after.getVm().getGuest().equals(before.getVm().getGuest())) {
      return "its guest agent has reported";
    }
    String what =
        switch (after.getReportedState()) {
          case RUNNING -> {
            if (runtime.getRestartCount() > earlier.getRestartCount()) {
              yield "restarted by its restart policy";
            }
            if (was == Vm.State.RUNNING || was == Vm.State.PAUSED) {
              yield booted ? "rebooted" : was == Vm.State.PAUSED ? "resumed" : "running";
            }
            yield "started";
          }
          case STOPPED ->
              runtime.getLastExit() == VmRuntime.Exit.POWERED_OFF ? "powered off" : "stopped";
          default -> of(after.getReportedState());
        };
    return after.getReportedReason().isEmpty() ? what : what + ": " + after.getReportedReason();
  }

  private static Set<String> deviceIds(VmSpec spec, Driver driver) {
    return Devices.of(spec, driver).stream().map(Device::getId).collect(toImmutableSet());
  }
}
