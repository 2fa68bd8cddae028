package dev.drover.agent.vm;

import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.provisioning.Provisioner;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Shapes;
import dev.drover.settings.DataSize;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.Device;
import dev.drover.v1.VmSpec;
import java.io.IOException;

/** Makes a VM's record, and the files that follow from it, agree with a new spec. */
record Revisions(Ledger ledger, Guest guest, VmEnvironment environment) {
  Blueprint blueprint() {
    return Transitions.blueprintOf(ledger.record());
  }

  /** Returns what the VM's latest VMM is with another spec. */
  Machine machineOf(VmSpec spec) {
    Machine machine = guest.machineOf(blueprint().with(spec));
    return machine.startedAs(Shapes.withSlotsFor(guest.machine().shape(), machine.deviceIds()));
  }

  Provisioner provisionerOf(VmSpec spec) {
    return new Provisioner(
        blueprint().with(spec),
        guest.machine().directory(),
        environment.blobs(),
        environment.timeouts().scale());
  }

  void requireRoom(long bytes, String disk) throws IOException {
    environment
        .blobs()
        .requireRoom(bytes, "%s more on the disk '%s'".formatted(new DataSize(bytes), disk));
  }

  /** Notes what the VM has become, even if that cannot be stored. */
  void note(VmSpec spec) {
    ledger.note(record -> apply(record, spec));
  }

  void commit(VmSpec spec) throws IOException {
    ledger.commit(record -> apply(record, spec));
  }

  /** Takes a device that no VMM has from the spec, and then from the host. */
  void remove(String id) throws IOException, InterruptedException {
    boolean isNic = guest.machine().equipment().device(id).filter(Device::hasNet).isPresent();
    VmSpec target = Changes.without(ledger.spec(), id);
    // Its data goes only once no record can call for it.
    commit(target);
    dropSurplus();
    if (isNic) {
      provisionerOf(target).renewNoCloud();
    }
  }

  /** Gives back whatever the VM has on its host for a device that is not in its spec. */
  void dropSurplus() throws IOException, InterruptedException {
    Machine machine = guest.machine();
    guest.peripherals().retain(machine);
    new MachineFiles(machine.directory()).dropDisksBeyond(machine);
  }

  private void apply(VmRecord.Builder record, VmSpec spec) {
    if (guest.hasVmm()) {
      record.getRuntimeBuilder().setShape(machineOf(spec).shape());
    }
    Transitions.changed(record, spec);
  }
}
