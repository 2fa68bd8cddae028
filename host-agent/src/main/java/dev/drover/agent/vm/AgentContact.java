package dev.drover.agent.vm;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.guestagent.GuestAgent;
import dev.drover.agent.guestagent.GuestWatch;
import dev.drover.agent.guestagent.Reach;
import dev.drover.agent.stored.Custody;
import dev.drover.settings.TimeScale;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GuestInfo;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Keeps the way to a VM's guest agent in step with the VM's record. It changes on the VM's queue.
 */
final class AgentContact {
  private final Ledger ledger;
  private final WorkQueue queue;
  private final GuestAgent agent;
  private final TimeScale scale;
  private final List<ConsoleHub> resizedByAgent;
  private WorkQueue.Task answerListener = () -> {};
  private boolean switchingOver;
  private boolean saving;
  private int watchedBoot;
  private volatile @Nullable GuestWatch watch;

  AgentContact(
      Ledger ledger, WorkQueue queue, GuestAgent agent, Consoles consoles, TimeScale scale) {
    this.ledger = ledger;
    this.queue = queue;
    this.agent = agent;
    this.scale = scale;
    resizedByAgent = consoles.all().stream().filter(hub -> !hub.isResizable()).toList();
    resizedByAgent.forEach(hub -> hub.resizeThrough(() -> resize(hub)));
    ledger.onChange(this::update);
  }

  GuestAgent agent() {
    return agent;
  }

  /** Lets no new command start until the migration that is being sent has an outcome. */
  void holdForSwitchover() {
    switchingOver = true;
    update();
  }

  /** Lets no new command start, and waits for the answer to the one in hand. */
  void holdForSave() throws InterruptedException {
    saving = true;
    update();
    agent.awaitSilence();
  }

  void releaseAfterSave() {
    saving = false;
    update();
  }

  /** Runs {@code listener} on the queue whenever the guest has described itself anew. */
  void onAnswer(WorkQueue.Task listener) {
    answerListener = listener;
  }

  void update() {
    switchingOver &= ledger.stage() == Custody.Stage.SENDING;
    follow(
        switch (ledger.stage()) {
          case EXPECTED, HANDED_OVER -> gone();
          case PREPARED -> new Reach.Held();
          default -> reachOfOwnGuest();
        });
  }

  void close() {
    follow(gone());
  }

  private Reach reachOfOwnGuest() {
    if (!Lifecycle.isRunning(ledger.state())) {
      String advice = ledger.state() == Vm.State.PAUSED ? "resume it" : "start it";
      return new Reach.Refused(
          ErrorReason.WRONG_STATE, "the VM is " + ledger.state() + "; " + advice);
    }
    // qemu-guest-agent waits for ever on a connection whose device has gone, so it gets none.
    if (isVsockLeaving()) {
      return new Reach.Refused(
          ErrorReason.NO_GUEST_AGENT,
          "the vsock device that leads to the guest agent is being removed");
    }
    return switchingOver || saving
        ? new Reach.Held()
        : new Reach.Open(ledger.record().getRuntime().getBootCount());
  }

  private boolean isVsockLeaving() {
    VmSpec spec = ledger.spec();
    return spec.getLeaving().getDeviceIdsList().stream()
        .flatMap(id -> Devices.find(spec, ledger.record().getDriver(), id).stream())
        .anyMatch(Device::hasVsock);
  }

  private Reach gone() {
    return new Reach.Refused(
        ErrorReason.RESOURCE_NOT_FOUND, "this host has no VM " + ledger.name());
  }

  private void follow(Reach reach) {
    GuestWatch current = watch;
    if (current != null
        && !(reach instanceof Reach.Held)
        && !reach.equals(new Reach.Open(watchedBoot))) {
      current.stop();
      watch = null;
    }
    agent.follow(reach);
    // What a restore has to ask of the guest comes first.
    if (watch == null
        && !ledger.record().hasRestoring()
        && reach instanceof Reach.Open(int bootCount)) {
      watchedBoot = bootCount;
      watch = GuestWatch.start(agent, scale, info -> queue.post(() -> observe(bootCount, info)));
      resizedByAgent.forEach(this::resize);
    }
  }

  private void observe(int bootCount, Optional<GuestInfo> info)
      throws IOException, InterruptedException {
    if (info.isPresent() && bootCount == ledger.record().getRuntime().getBootCount()) {
      answerListener.run();
    }
    ledger.observe(bootCount, info);
  }

  private void resize(ConsoleHub hub) {
    GuestWatch current = watch;
    if (current != null) {
      current.resize(hub);
    }
  }
}
