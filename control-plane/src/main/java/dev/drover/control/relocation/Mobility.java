package dev.drover.control.relocation;

import dev.drover.settings.Choices;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Placement;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;

/** Whether a VM can move now. */
final class Mobility {
  private Mobility() {}

  /** Returns whether the VM is in the middle of something that ends by itself. */
  static boolean isBusy(Vm vm) {
    return !vm.getOperationId().isEmpty()
        || switch (vm.getState()) {
          case CREATING, STARTING, STOPPING, MIGRATING, DELETING -> true;
          default -> false;
        };
  }

  static String describeBusy(Vm vm) {
    return vm.getOperationId().isEmpty()
        ? "it is " + Choices.format(vm.getState())
        : "operation %s is changing it".formatted(vm.getOperationId());
  }

  /** Returns whether a rebalance may plan to move the VM. */
  static boolean isFree(Vm vm) {
    VmSpec spec = vm.getSpec();
    return !isBusy(vm)
        && vm.getState() != Vm.State.FAILED
        && spec.getPlacement().getStrategy() != Placement.Strategy.PACK
        && !spec.hasLeaving()
        && spec.getDevicesList().stream()
            .allMatch(each -> Devices.hostPathOf(each).isEmpty() || each.getHostDisk().getShared());
  }
}
