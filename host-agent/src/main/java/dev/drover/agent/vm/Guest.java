package dev.drover.agent.vm;

import dev.drover.agent.console.ConsoleHub;
import dev.drover.agent.guestagent.GuestAgent;
import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.stored.ProcessIdentity;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmProcess;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ConsoleNotice.Kind;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Launch;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletionException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A VM's VMM and consoles. It does one thing to them at a time, on the VM's queue, and keeps the
 * record true to what they do by themselves.
 */
final class Guest {
  private static final Logger log = LoggerFactory.getLogger(Guest.class);

  private static final Duration BETWEEN_LOG_CHECKS = Duration.ofSeconds(30);

  /** Has a VMM that was just started run its guest. */
  @FunctionalInterface
  interface Start {
    void run(Vmm vmm) throws IOException, InterruptedException;
  }

  private final Ledger ledger;
  private final WorkQueue queue;
  private final VmEnvironment environment;
  private final VmmDriver driver;
  private final Consoles consoles;
  private final Path directory;
  private final AgentContact contact;
  private final List<Consumer<String>> surpriseListeners = new ArrayList<>();
  private final GracePeriod gracePeriod;
  private final Peripherals peripherals;
  private final Bulletin bulletin;
  private @Nullable VmmProcess vmm;
  private Exit plannedExit = Exit.REQUESTED;

  Guest(VmDirectory directory, Ledger ledger, WorkQueue queue, VmEnvironment environment)
      throws IOException {
    this.ledger = ledger;
    this.queue = queue;
    this.environment = environment;
    this.directory = directory.path();
    driver = environment.drivers().apply(ledger.record().getDriver());
    consoles =
        new Consoles(directory, Transitions.blueprintOf(ledger.record()), driver, environment);
    TimeScale scale = environment.timeouts().scale();
    var agent = new GuestAgent(directory.path().resolve(Machine.GUEST_SOCKET), driver, scale);
    contact = new AgentContact(ledger, queue, agent, consoles, scale);
    gracePeriod = new GracePeriod(queue, scale);
    peripherals = new Peripherals(ledger, driver, environment);
    bulletin = new Bulletin(ledger, queue, environment.news());
  }

  /** Returns the machine as it is in its latest VMM. Any thread may ask. */
  Machine machine() {
    VmRecord record = ledger.record();
    return machineOf(Transitions.blueprintOf(record)).startedAs(record.getRuntime().getShape());
  }

  Machine machineOf(Blueprint blueprint) {
    return blueprint.machine(directory, driver);
  }

  VmmDriver driver() {
    return driver;
  }

  /** Makes the consoles fit the guest that the record now describes. */
  void describeConsoles() throws IOException {
    consoles.describe(Transitions.blueprintOf(ledger.record()));
  }

  Consoles consoles() {
    return consoles;
  }

  Peripherals peripherals() {
    return peripherals;
  }

  AgentContact contact() {
    return contact;
  }

  /** Says what {@link #boot} does. Any thread may ask. */
  Launch describeLaunch() {
    Machine machine = machine().withRoom();
    return Launch.newBuilder()
        .setDirectory(machine.directory().toString())
        .addAllCommand(driver.command(machine, Origin.BOOT))
        .setConfiguration(driver.configuration(machine).orElse(""))
        .build();
  }

  /** Lets go of the consoles and the guest agent, and leaves the VMM as it is. */
  void close() throws IOException {
    contact.close();
    consoles.close();
  }

  /** Returns what a migration works with. */
  MovingGuest moving() throws IOException {
    Machine machine = machine();
    return new MovingGuest(
        Optional.ofNullable(vmm),
        ledger.state() == State.RUNNING,
        machine,
        consoles,
        environment.devices().sharedDisks(ledger.id(), machine.equipment().devices()));
  }

  boolean has(VmmProcess process) {
    return process.equals(vmm);
  }

  boolean hasVmm() {
    return vmm != null;
  }

  Hotplug hotplug() {
    return process().vmm().hotplug();
  }

  VmmProcess process() {
    if (vmm == null) {
      throw new DroverException(ErrorReason.WRONG_STATE, "the VM is " + ledger.state());
    }
    return vmm;
  }

  /** Tells {@code listener}, on the queue, of each change that was not a step of the lifecycle. */
  void onSurprise(Consumer<String> listener) {
    surpriseListeners.add(listener);
  }

  /** Boots the guest, and applies {@code alsoRecord} in the write that says so. */
  void boot(Consumer<VmRecord.Builder> alsoRecord) throws IOException {
    boot(Kind.STARTED, "the VM was started", alsoRecord);
  }

  /** Boots the guest, and tells its consoles this. */
  void boot(Kind notice, String message, Consumer<VmRecord.Builder> alsoRecord) throws IOException {
    bringUp(
        machine().withRoom(),
        Origin.BOOT,
        started -> {
          started.create();
          consoles.connect(started);
          consoles.announce(notice, message);
          started.boot();
        },
        alsoRecord);
  }

  /** Starts a VMM and records that its guest runs, or else leaves no VMM. */
  void bringUp(Machine machine, Origin origin, Start start, Consumer<VmRecord.Builder> alsoRecord)
      throws IOException {
    try {
      launch(machine, origin);
      start.run(process().vmm());
    } catch (IOException | InterruptedException | CompletionException | DroverException e) {
      DroverException failure =
          (vmm == null ? DroverException.from(e) : vmm.explain(e))
              .withContext(origin == Origin.BOOT ? "the VM did not boot" : "the VM did not resume");
      kill();
      throw failure;
    }
    ledger.note(
        alsoRecord.andThen(
            record ->
                Transitions.booted(record.setState(State.RUNNING).clearStateReason(), now())));
  }

  /** Starts a VMM, and connects to it. */
  void launch(Machine wanted, Origin origin) throws IOException, InterruptedException {
    Machine machine = peripherals.provide(wanted);
    peripherals.serve(machine);
    driver.prepareDirectory(machine);
    Files.deleteIfExists(machine.resolve(Machine.VMM_LOG));
    watch(
        machine,
        DetachedProcess.start(
            driver.command(machine, origin),
            machine.directory(),
            machine.resolve(Machine.VMM_LOG),
            recorderOf(machine)));
    connect();
  }

  /** Lets the guest run, or keeps it paused, as the record says. */
  void applyRecordedState() throws IOException {
    Vmm connected = process().vmm();
    boolean paused = connected.state() == Vmm.GuestState.PAUSED;
    if (ledger.state() == State.PAUSED) {
      if (!paused) {
        connected.pause();
      }
      consoles.announce(Kind.PAUSED, "the VM is paused");
    } else {
      if (paused) {
        connected.resume();
      }
      consoles.all().forEach(ConsoleHub::releaseInput);
    }
  }

  void pause() throws IOException, InterruptedException {
    try {
      holdInput();
      process().vmm().pause();
    } catch (IOException | DroverException e) {
      consoles.all().forEach(ConsoleHub::releaseInput);
      throw e;
    }
    consoles.announce(Kind.PAUSED, "the VM is paused");
    ledger.note(record -> record.setState(State.PAUSED).clearStateReason());
  }

  void resume() throws IOException {
    process().vmm().resume();
    consoles.announce(Kind.RESUMED, "the VM was resumed");
    ledger.note(record -> record.setState(State.RUNNING).clearStateReason());
  }

  /** Holds new input back, and waits until the VMM has what was delivered before. */
  void holdInput() throws IOException, InterruptedException {
    consoles.all().forEach(ConsoleHub::holdInput);
    for (ConsoleHub hub : consoles.all()) {
      hub.settleInput();
    }
  }

  /** Asks the guest to power off, and ends its VMM once it has, or after {@code grace}. */
  void pressPowerButton(Duration grace, Exit exit) throws IOException {
    plannedExit = exit;
    try {
      if (ledger.state() == State.PAUSED) {
        resume();
      }
      process().vmm().pressPowerButton();
    } catch (IOException | DroverException e) {
      log.warn("Cannot press the power button of {}: {}", ledger.name(), e.getMessage());
      stop(exit, "");
      return;
    }
    ledger.note(record -> record.setState(State.STOPPING).clearStateReason());
    endAfter(grace);
  }

  /** Returns how long the latest order gives the guest to power off. */
  Duration orderedGrace() {
    return ledger.orderedTimeout().orElse(environment.stopGrace());
  }

  /** Ends the VMM, if there is one, and leaves the VM stopped. */
  void stop(Exit exit, String reason) throws IOException {
    if (vmm != null) {
      vmm.end();
    }
    kill();
    recordDown(State.STOPPED, exit, reason);
  }

  /** Kills the VMM, if there is one, and leaves the record to the caller. */
  void kill() throws IOException {
    gracePeriod.cancel();
    if (vmm != null) {
      vmm.kill();
      vmm = null;
    }
    peripherals.stopServing();
    consoles.disconnect();
    DurableFiles.deleteTree(directory.resolve(Machine.SAVED));
  }

  void recordDown(State state, Exit exit, String reason) {
    consoles.announce(Kind.STOPPED, reason.isEmpty() ? "the VM was stopped" : reason);
    ledger.note(record -> Transitions.wentDown(record, state, exit, reason, now()));
  }

  /** A guest that was being stopped has got what was asked for, however it went down. */
  void recordLoss(Exit exit, String reason) {
    if (ledger.state() == State.STOPPING) {
      recordDown(State.STOPPED, plannedExit, exit == Exit.POWERED_OFF ? "" : reason);
    } else {
      recordDown(exit == Exit.POWERED_OFF ? State.STOPPED : State.CRASHED, exit, reason);
    }
  }

  /** Gives a stopping guest {@code grace} from now, in the place of any earlier limit. */
  void endAfter(Duration grace) {
    String reason = "the guest did not power off within " + Durations.format(grace);
    gracePeriod.start(
        process(), grace, surprise(process(), reason, () -> stop(plannedExit, reason)));
  }

  /** Makes a process this VM's VMM, without talking to it. */
  void watch(Machine machine, DetachedProcess process) {
    var watched = new VmmProcess(machine, driver, process, environment.timeouts());
    vmm = watched;
    process.onExit(() -> queue.post(deathOf(watched)));
    keepLogBounded(watched);
  }

  /** Returns what the guest did that its latest VMM cannot outlive. Any thread may ask. */
  Optional<GuestEvent> fatalEvent() {
    return driver.fatalEventIn(machine(), VmmProcess.tailOf(directory.resolve(Machine.VMM_LOG)));
  }

  /** Does not leave it to a VMM with a {@link #fatalEvent} to exit, since it may never. */
  void endIfDoomed() throws IOException, InterruptedException {
    VmmProcess current = vmm;
    if (current != null && fatalEvent().isPresent()) {
      current.letExit();
      deathOf(current).run();
    }
  }

  /** Records the end of the VMM, as the guest's doing if it was, and else for this reason. */
  void recordDeath(String reason) {
    Optional<GuestEvent> cause = fatalEvent();
    recordLoss(
        cause.equals(Optional.of(GuestEvent.POWERED_OFF)) ? Exit.POWERED_OFF : Exit.VMM_DIED,
        cause.map(VmmProcess::describeFatal).orElse(reason));
    if (cause.equals(Optional.of(GuestEvent.REBOOTED)) && ledger.state() == State.CRASHED) {
      ledger.note(record -> record.setRebootOwed(true));
    }
  }

  private WorkQueue.Task deathOf(VmmProcess dead) {
    return surprise(
        dead,
        fatalEvent().map(Guest::describe).orElse("the VMM exited"),
        () -> {
          kill();
          recordDeath(dead.lastWords());
        });
  }

  private DetachedProcess.Recorder recorderOf(Machine machine) {
    return new DetachedProcess.Recorder() {
      @Override
      public void expect(ProcessIdentity identity) {
        ledger.defer(
            record ->
                record
                    .setVmm(identity)
                    .setState(State.STARTING)
                    .clearStateReason()
                    .getRuntimeBuilder()
                    .setShape(machine.shape()));
      }

      @Override
      public void record(ProcessIdentity identity) throws IOException {
        ledger.flush();
      }
    };
  }

  private void keepLogBounded(VmmProcess watched) {
    var _ =
        queue.postAfter(
            BETWEEN_LOG_CHECKS,
            () -> {
              if (watched.equals(vmm)) {
                keepLogBounded(watched);
                watched.emptyLogIfFull();
              }
            });
  }

  void connect() throws IOException, InterruptedException {
    VmmProcess current = process();
    current.connect(
        bulletin.listening(
            event -> queue.post(surprise(current, describe(event), () -> handle(event)))));
  }

  /** Returns a task that does nothing once {@code source} is no longer this VM's VMM. */
  private WorkQueue.Task surprise(VmmProcess source, String what, WorkQueue.Task reaction) {
    return () -> {
      if (source.equals(vmm)) {
        try {
          reaction.run();
        } finally {
          surpriseListeners.forEach(listener -> listener.accept(what));
        }
      }
    };
  }

  void handle(GuestEvent event) throws IOException {
    boolean wasChanged = ledger.record().getAssignment().getSpecRevision() > 0;
    if (event == GuestEvent.REBOOTED && wasChanged && !driver.rebootsAfterChange()) {
      boolean owed = ledger.state() != State.STOPPING;
      consoles.all().forEach(ConsoleHub::drain);
      kill();
      recordLoss(Exit.POWERED_OFF, describe(event));
      ledger.note(record -> record.setRebootOwed(owed));
    } else if (event == GuestEvent.REBOOTED) {
      consoles.announce(Kind.REBOOTED, describe(event));
      ledger.note(record -> Transitions.booted(record.setStateReason(describe(event)), now()));
      if (driver.replacesConsolesAtReboot()) {
        consoles.connect(process().vmm());
      }
    } else {
      consoles.all().forEach(ConsoleHub::drain);
      process().end();
      kill();
      recordLoss(event == GuestEvent.PANICKED ? Exit.PANICKED : Exit.POWERED_OFF, describe(event));
    }
  }

  private Instant now() {
    return environment.clock().instant();
  }

  private static String describe(GuestEvent event) {
    return switch (event) {
      case POWERED_OFF -> "the guest powered off";
      case REBOOTED -> "the guest rebooted";
      case PANICKED -> "the guest's kernel panicked";
    };
  }
}
