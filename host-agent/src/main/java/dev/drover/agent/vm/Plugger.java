package dev.drover.agent.vm;

import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import java.util.function.Predicate;

/** Adds devices to a VM, and removes them. */
record Plugger(
    Ledger ledger, Guest guest, Revisions revisions, Recalls recalls, Aftercare aftercare) {
  void attach(Device device) throws IOException, InterruptedException {
    if (guest.machine().deviceIds().contains(device.getId())) {
      return;
    }
    Blueprint before = revisions.blueprint();
    VmSpec target = Changes.with(ledger.spec(), device);
    try {
      add(device, target);
    } catch (IOException | RuntimeException e) {
      revisions.dropSurplus();
      throw e;
    }
    revisions.note(target);
    if (device.hasNet()) {
      revisions.provisionerOf(target).renewNoCloud();
    }
    aftercare.follow(before, revisions.blueprint());
  }

  /** Goes on with a removal, and returns false while the guest has yet to let go. */
  boolean detach(String id, GuestWait wait) throws IOException, InterruptedException {
    Predicate<VmSpec> lacksIt =
        spec -> Devices.find(spec, ledger.record().getDriver(), id).isEmpty();
    if (lacksIt.test(ledger.spec())) {
      return true;
    }
    if (!guest.hasVmm()) {
      revisions.remove(id);
      return true;
    }
    requirePluggable();
    wait.askOnce(
        () ->
            recalls.ask(
                leaving ->
                    leaving.getDeviceIdsList().contains(id) ? leaving : leaving.addDeviceIds(id),
                () -> guest.hotplug().unplug(id)));
    return recalls.hasLeft("'" + id + "'", lacksIt, wait);
  }

  private void add(Device device, VmSpec target) throws IOException, InterruptedException {
    String id = device.getId();
    if (guest.hasVmm()) {
      requirePluggable();
    }
    Machine machine = guest.peripherals().provide(revisions.machineOf(target), List.of(id));
    // An agent that died may have come further than its record.
    if (guest.hasVmm() && !guest.hotplug().isGone(id)) {
      return;
    }
    if (device.hasDisk()) {
      revisions.requireRoom(device.getDisk().getSizeBytes(), id);
      revisions.provisionerOf(target).createDisk(id);
    }
    if (guest.hasVmm()) {
      guest.peripherals().serve(machine);
      plug(machine, id, target);
    }
  }

  /** A VMM that did not answer in time may have added the device even so, or may yet. */
  private void plug(Machine machine, String id, VmSpec target) throws IOException {
    try {
      guest.hotplug().plug(machine, id);
    } catch (DroverException e) {
      if (e.reason() == ErrorReason.TIMED_OUT) {
        revisions.note(Changes.leave(target, leaving -> leaving.addDeviceIds(id)));
      }
      throw e;
    }
  }

  private void requirePluggable() {
    if (!guest.machine().shape().getPluggable()) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "the VM was started without a place for devices that come and go; reboot it first");
    }
  }
}
