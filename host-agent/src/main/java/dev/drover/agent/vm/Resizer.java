package dev.drover.agent.vm;

import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Shapes;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.Resize;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.Set;

/** Changes a VM's sizes, one at a time. */
record Resizer(
    Ledger ledger, Guest guest, Revisions revisions, Recalls recalls, Aftercare aftercare) {
  /** Goes on with a resize, and returns false while the guest has yet to give something up. */
  boolean resize(Resize resize, GuestWait wait) throws IOException, InterruptedException {
    for (Resize part : Changes.partsOf(resize, ledger.spec())) {
      VmSpec target = Changes.resized(ledger.spec(), part);
      if (!target.equals(ledger.spec())) {
        if (!resizeTo(target, wait)) {
          return false;
        }
        wait.turnToNext();
      }
    }
    return true;
  }

  /** Records each disk whose file has grown although nobody saw its resize end. */
  void noteGrownDisks() {
    Resize.Builder grown = Resize.newBuilder();
    Machine machine = guest.machine();
    String root = revisions.blueprint().rootDisk();
    for (Machine.Disk disk : machine.ownDisks()) {
      long size = machine.resolve(disk.file()).toFile().length();
      if (size > disk.sizeBytes()) {
        grown.putDiskBytes(disk.name().equals(root) ? Devices.ROOT : disk.name(), size);
      }
    }
    if (grown.getDiskBytesCount() > 0) {
      revisions.note(Changes.resized(ledger.spec(), grown.build()));
    }
  }

  private boolean resizeTo(VmSpec target, GuestWait wait) throws IOException, InterruptedException {
    Blueprint before = revisions.blueprint();
    Machine from = guest.machine();
    Machine to = revisions.machineOf(target);
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      revisions.requireRoom(disk.sizeBytes() - from.disk(disk.name()).sizeBytes(), disk.name());
    }
    if (!guest.hasVmm()) {
      growFiles(from, to);
    } else if (!Shapes.isPossible(to)) {
      throw new DroverException(
          ErrorReason.IMPOSSIBLE_SIZE,
          "the VM was not started with room for that size; stop it first");
    } else if (to.cpus() < from.cpus()) {
      return takeCpus(from, to, wait);
    } else if (to.pluggedBytes() >= from.pluggedBytes()) {
      guest.hotplug().resize(from, to);
    } else if (!takeMemory(from, to, wait)) {
      return false;
    }
    revisions.note(target);
    aftercare.follow(before, revisions.blueprint());
    return true;
  }

  private boolean takeCpus(Machine from, Machine to, GuestWait wait)
      throws IOException, InterruptedException {
    guest.peripherals().requireCapabilities(Set.of(Capability.CPU_UNPLUG));
    wait.askOnce(
        () ->
            recalls.ask(
                leaving -> leaving.setCpus(from.cpus() - to.cpus()),
                () -> guest.hotplug().resize(from, to)));
    return recalls.hasLeft("the CPUs", spec -> spec.getCpus() == to.cpus(), wait);
  }

  private boolean takeMemory(Machine from, Machine to, GuestWait wait)
      throws IOException, InterruptedException {
    if (to.equipment().balloonBytes() > 0) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "a balloon hides whether the guest gives memory up; set it to 0, or stop the VM first");
    }
    wait.askOnce(() -> guest.hotplug().resize(from, to));
    boolean kept = guest.hotplug().holdsMoreMemoryThan(to);
    if (kept && wait.isOver()) {
      guest.hotplug().resize(to, from);
      throw wait.failure(
          "the memory", "it keeps its size; free some in the guest, or stop the VM first");
    }
    return !kept;
  }

  private static void growFiles(Machine from, Machine to) throws IOException {
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      SparseFile.openForWriting(to.resolve(disk.file()), disk.sizeBytes()).close();
      DurableFiles.sync(to.resolve(disk.file()));
    }
  }
}
