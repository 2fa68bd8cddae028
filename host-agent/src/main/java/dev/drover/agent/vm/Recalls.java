package dev.drover.agent.vm;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Leaving;
import dev.drover.v1.Resize;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;

/**
 * Asks a guest for devices and CPUs. That cannot be un-asked, so they are leaving until they have
 * left.
 */
record Recalls(Ledger ledger, Guest guest, Revisions revisions) {
  /** Marks something as leaving, and then asks for it. */
  void ask(UnaryOperator<Leaving.Builder> mark, WorkQueue.Task ask)
      throws IOException, InterruptedException {
    VmSpec before = ledger.spec();
    VmSpec marked = Changes.leave(before, mark);
    revisions.commit(marked);
    try {
      ask.run();
    } catch (DroverException e) {
      // Cloud Hypervisor refuses to be asked a second time.
      if (!marked.equals(before) && e.reason() == ErrorReason.VMM_FAILED) {
        revisions.note(before);
        throw e;
      }
    }
  }

  /**
   * Returns whether the spec has lost what was asked for, or fails if the time for that is over.
   */
  boolean hasLeft(String what, Predicate<VmSpec> lacksIt, GuestWait wait)
      throws IOException, InterruptedException {
    collect();
    if (!lacksIt.test(ledger.spec()) && wait.isOver()) {
      throw wait.failure(what, "that stays until the guest does, reboots or stops");
    }
    return lacksIt.test(ledger.spec());
  }

  /** Records the loss of whatever is leaving and has left, which with no VMM is all of it. */
  void collect() throws IOException, InterruptedException {
    Leaving leaving = ledger.spec().getLeaving();
    for (String id : leaving.getDeviceIdsList()) {
      if (!guest.hasVmm() || guest.hotplug().isGone(id)) {
        revisions.remove(id);
      }
    }
    int cpus = ledger.spec().getCpus() - leaving.getCpus();
    if (leaving.getCpus() > 0 && !(guest.hasVmm() && guest.hotplug().holdsMoreCpusThan(cpus))) {
      revisions.note(Changes.resized(ledger.spec(), Resize.newBuilder().setCpus(cpus).build()));
    }
  }
}
