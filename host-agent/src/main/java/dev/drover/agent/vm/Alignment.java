package dev.drover.agent.vm;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.VmmProcess;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleNotice.Kind;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.time.Duration;

/**
 * Makes a VMM and its record agree, after an agent or a migration has ended at an unknown point.
 */
final class Alignment {
  private static final Duration BETWEEN_TRIES = Duration.ofSeconds(30);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final TimeScale scale;
  private boolean silent;

  Alignment(Ledger ledger, WorkQueue queue, Guest guest, TimeScale scale) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.scale = scale;
  }

  /** Takes hold of the VMM that an earlier agent left, if it lives, without talking to it. */
  void findVmm() throws IOException {
    if (ledger.record().hasVmm()) {
      DetachedProcess.find(ledger.record().getVmm())
          .ifPresent(found -> guest.watch(guest.machine(), found));
    }
  }

  /** Goes on with the VMM that {@link #findVmm} found, or records what became of it. */
  void adopt() throws IOException, InterruptedException {
    if (!Lifecycle.isUp(ledger.state())) {
      guest.kill();
      guest.consoles().announce(Kind.STOPPED, "the VM is not running");
    } else if (!guest.hasVmm() && DetachedProcess.predatesBoot(ledger.record().getVmm())) {
      guest.kill();
      guest.recordLoss(Exit.HOST_REBOOTED, "the host rebooted");
    } else if (!guest.hasVmm()
        || ledger.state() == State.STARTING
        || guest.fatalEvent().isPresent()) {
      guest.kill();
      guest.recordDeath("the VMM was lost while the agent was down");
    } else {
      realign();
    }
  }

  /** Has the VMM do what the record says. A guest that is only prepared stays paused. */
  void realign() throws IOException, InterruptedException {
    VmmProcess current = guest.process();
    if (silent) {
      silent = false;
      ledger.note(VmRecord.Builder::clearStateReason);
    }
    try {
      current.process().signal(DetachedProcess.Signal.CONT);
      if (!current.isConnected()) {
        guest.connect();
        guest.consoles().connect(current.vmm());
      }
      if (ledger.stage() == Custody.Stage.PREPARED) {
        guest.consoles().all().forEach(ConsoleHub::holdInput);
        return;
      }
      current.vmm().cancelSend();
      switch (current.vmm().state()) {
        case POWERED_OFF -> guest.handle(GuestEvent.POWERED_OFF);
        case PANICKED -> guest.handle(GuestEvent.PANICKED);
        case RUNNING, PAUSED -> guest.applyRecordedState();
      }
    } catch (IOException | DroverException e) {
      String problem = "the VMM does not answer: " + current.explain(e).getMessage();
      ledger.note(record -> record.setStateReason(problem));
      silent = true;
      realignLater(current);
    }
    if (ledger.state() == State.STOPPING) {
      guest.endAfter(guest.orderedGrace());
    }
  }

  /** A VMM answers nothing while it writes a snapshot, and then leaves its guest paused. */
  private void realignLater(VmmProcess current) {
    var _ =
        queue.postAfter(
            scale.apply(BETWEEN_TRIES),
            () -> {
              if (silent && guest.has(current) && ledger.stage() != Custody.Stage.SENDING) {
                realign();
              }
            });
  }
}
