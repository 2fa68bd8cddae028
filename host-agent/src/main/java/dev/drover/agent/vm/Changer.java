package dev.drover.agent.vm;

import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.provisioning.Provisioner;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Change;
import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Shapes;
import dev.drover.settings.DataSize;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.Leaving;
import dev.drover.v1.Resize;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.function.BooleanSupplier;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries out CHANGE orders on the VM's queue, which stays free while the guest is waited for.
 *
 * <pre>
 *   something more     the VMM has it ──▶ recorded ──▶ the guest agent puts it to use
 *   less memory        asked ──▶ given up ──▶ recorded;  not in time: asked for no longer
 *   a device or CPUs   recorded as leaving ──▶ asked ──▶ given up, however late ──▶ recorded
 * </pre>
 *
 * <p>Each part is recorded by itself, so the spec is what the guest has however an order ends.
 */
final class Changer {
  private static final Logger log = LoggerFactory.getLogger(Changer.class);
  private static final Duration DEFAULT_PATIENCE = Duration.ofSeconds(30);
  private static final Duration BETWEEN_LOOKS = Duration.ofMillis(50);
  private static final Duration BETWEEN_LATE_LOOKS = Duration.ofSeconds(1);

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Guest guest;
  private final Aftercare aftercare;
  private final VmEnvironment environment;
  private final WorkQueue.Task reconcile;

  private long generation;
  private long deadlineNanos;

  /** Whether the guest has been asked for what the part in hand takes from it. */
  private boolean asked;

  private Future<?> nextLook = CompletableFuture.completedFuture(true);

  Changer(
      Ledger ledger,
      WorkQueue queue,
      Guest guest,
      Aftercare aftercare,
      VmEnvironment environment,
      WorkQueue.Task reconcile) {
    this.ledger = ledger;
    this.queue = queue;
    this.guest = guest;
    this.aftercare = aftercare;
    this.environment = environment;
    this.reconcile = reconcile;
  }

  /** Goes on with the order, and returns false while the guest has yet to let go of something. */
  boolean advance() throws IOException, InterruptedException {
    Assignment assignment = ledger.record().getAssignment();
    if (generation != assignment.getGeneration()) {
      generation = assignment.getGeneration();
      deadlineNanos = System.nanoTime() + patience().toNanos();
      asked = false;
    }
    Change change = assignment.getOrder().getChange();
    try {
      guest
          .peripherals()
          .requireCapabilities(Capabilities.neededBy(Changes.apply(ledger.spec(), change)));
      boolean done =
          switch (change.getKindCase()) {
            case RESIZE -> resize(change.getResize());
            case ATTACH -> attach(change.getAttach());
            case DETACH -> detach(change.getDetach());
            case KIND_NOT_SET ->
                throw new DroverException(
                    ErrorReason.UNSUPPORTED, "this agent does not know the change; upgrade it");
          };
      if (done) {
        ledger.note(Transitions::orderFinished);
        watchLeaving();
      } else {
        lookAgain(BETWEEN_LOOKS, reconcile);
      }
      return done;
    } catch (IOException | RuntimeException e) {
      recover();
      throw e;
    }
  }

  /**
   * Makes up for a change whose end was not seen, since the agent died or the VMM did not answer.
   */
  void recover() {
    Resize.Builder grown = Resize.newBuilder();
    if (ledger.record().getProvisioned() && !ledger.record().hasRestoring()) {
      Machine machine = guest.machine();
      for (Machine.Disk disk : machine.ownDisks()) {
        long size = machine.resolve(disk.file()).toFile().length();
        if (size > disk.sizeBytes()) {
          grown.putDiskBytes(
              disk.name().equals(blueprint().rootDisk()) ? Devices.ROOT : disk.name(), size);
        }
      }
    }
    if (grown.getDiskBytesCount() > 0) {
      record(Changes.resized(ledger.spec(), grown.build()));
    }
    watchLeaving();
  }

  /** Keeps looking whether the guest lets go, after no order waits for that any more. */
  private void watchLeaving() {
    if (ledger.spec().hasLeaving()) {
      lookAgain(
          BETWEEN_LATE_LOOKS,
          () -> {
            try {
              dropLeaving();
            } catch (IOException | DroverException e) {
              log.debug("Cannot tell whether the guest of {} has let go", ledger.name(), e);
            }
            watchLeaving();
            reconcile.run();
          });
    }
  }

  /** Records the loss of whatever is leaving and has left, which with no VMM is all of it. */
  void dropLeaving() throws IOException, InterruptedException {
    Leaving leaving = ledger.spec().getLeaving();
    for (String id : leaving.getDeviceIdsList()) {
      if (!guest.hasVmm() || hotplug().isGone(id)) {
        remove(id);
      }
    }
    int cpus = ledger.spec().getCpus() - leaving.getCpus();
    if (leaving.getCpus() > 0 && !(guest.hasVmm() && hotplug().holdsMoreCpusThan(cpus))) {
      record(Changes.resized(ledger.spec(), Resize.newBuilder().setCpus(cpus).build()));
    }
  }

  private boolean resize(Resize resize) throws IOException, InterruptedException {
    for (Resize part : Changes.partsOf(resize, ledger.spec())) {
      VmSpec target = Changes.resized(ledger.spec(), part);
      if (!target.equals(ledger.spec())) {
        if (!resizeTo(target)) {
          return false;
        }
        asked = false;
      }
    }
    return true;
  }

  private boolean resizeTo(VmSpec target) throws IOException, InterruptedException {
    Blueprint before = blueprint();
    Machine from = guest.machine();
    Machine to = machineOf(target);
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      requireRoom(disk.sizeBytes() - from.disk(disk.name()).sizeBytes(), disk.name());
    }
    if (!guest.hasVmm()) {
      for (Machine.Disk disk : to.disksGrownSince(from)) {
        SparseFile.openForWriting(to.resolve(disk.file()), disk.sizeBytes()).close();
        DurableFiles.sync(to.resolve(disk.file()));
      }
      record(target);
      aftercare.follow(before, blueprint());
      return true;
    }
    if (!Shapes.isPossible(to)) {
      throw new DroverException(
          ErrorReason.IMPOSSIBLE_SIZE,
          "the VM was not started with room for that size; stop it first");
    }
    if (to.cpus() < from.cpus()) {
      return takeCpus(from, to);
    }
    boolean shrinks = to.pluggedBytes() < from.pluggedBytes();
    if (shrinks && target.getBalloonBytes() > 0) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "a balloon hides whether the guest gives memory up; set it to 0, or stop the VM first");
    }
    if (!asked) {
      hotplug().resize(from, to);
      asked = true;
    }
    if (shrinks && hotplug().holdsMoreMemoryThan(to)) {
      if (isLate()) {
        hotplug().resize(to, from);
        throw notLetGo(
            "the memory", "it keeps its size; free some in the guest, or stop the VM first");
      }
      return false;
    }
    record(target);
    aftercare.follow(before, blueprint());
    return true;
  }

  private boolean takeCpus(Machine from, Machine to) throws IOException, InterruptedException {
    guest.peripherals().requireCapabilities(Set.of(Capability.CPU_UNPLUG));
    return takeAway(
        "the CPUs",
        leaving -> leaving.setCpus(from.cpus() - to.cpus()),
        () -> hotplug().resize(from, to),
        () -> ledger.spec().getCpus() == to.cpus());
  }

  private boolean detach(String id) throws IOException, InterruptedException {
    BooleanSupplier isGone =
        () -> Devices.find(ledger.spec(), ledger.record().getDriver(), id).isEmpty();
    if (isGone.getAsBoolean()) {
      return true;
    }
    if (!guest.hasVmm()) {
      remove(id);
      return true;
    }
    requirePluggable();
    return takeAway(
        "'" + id + "'",
        leaving -> leaving.getDeviceIdsList().contains(id) ? leaving : leaving.addDeviceIds(id),
        () -> hotplug().unplug(id),
        isGone);
  }

  /** Asks for something that cannot be un-asked, and returns whether the guest has given it up. */
  private boolean takeAway(
      String what, UnaryOperator<Leaving.Builder> mark, WorkQueue.Task ask, BooleanSupplier isGone)
      throws IOException, InterruptedException {
    if (!asked) {
      VmSpec before = ledger.spec();
      VmSpec.Builder marked = before.toBuilder();
      Changes.leave(marked, mark);
      ledger.commit(record -> Transitions.changed(record, marked.build()));
      try {
        ask.run();
      } catch (DroverException e) {
        // Cloud Hypervisor refuses to be asked a second time.
        if (!marked.build().equals(before) && e.reason() == ErrorReason.VMM_FAILED) {
          record(before);
          throw e;
        }
      }
      asked = true;
    }
    dropLeaving();
    if (!isGone.getAsBoolean() && isLate()) {
      throw notLetGo(what, "that stays until the guest does, reboots or stops");
    }
    return isGone.getAsBoolean();
  }

  private boolean attach(Device device) throws IOException, InterruptedException {
    String id = device.getId();
    if (guest.machine().deviceIds().contains(id)) {
      return true;
    }
    Blueprint before = blueprint();
    VmSpec target = Changes.with(ledger.spec(), device);
    try {
      if (guest.hasVmm()) {
        requirePluggable();
      }
      Machine machine = guest.peripherals().provide(machineOf(target), List.of(id));
      // An agent that died may have come further than its record.
      if (!guest.hasVmm() || hotplug().isGone(id)) {
        if (device.hasDisk()) {
          requireRoom(device.getDisk().getSizeBytes(), id);
          provisionerOf(target).createDisk(id);
        }
        if (guest.hasVmm()) {
          guest.peripherals().serve(machine);
          plug(machine, id, target);
        }
      }
    } catch (IOException | RuntimeException e) {
      dropSurplus();
      throw e;
    }
    record(target);
    if (device.hasNet()) {
      provisionerOf(target).renewNoCloud();
    }
    aftercare.follow(before, blueprint());
    return true;
  }

  /** A VMM that did not answer in time may have added the device even so, or may yet. */
  private void plug(Machine machine, String id, VmSpec target) throws IOException {
    try {
      hotplug().plug(machine, id);
    } catch (DroverException e) {
      if (e.reason() == ErrorReason.TIMED_OUT) {
        VmSpec.Builder doubtful = target.toBuilder();
        Changes.leave(doubtful, leaving -> leaving.addDeviceIds(id));
        record(doubtful.build());
      }
      throw e;
    }
  }

  private void requireRoom(long bytes, String disk) throws IOException {
    environment
        .blobs()
        .requireRoom(bytes, "%s more on the disk '%s'".formatted(new DataSize(bytes), disk));
  }

  private void remove(String id) throws IOException, InterruptedException {
    boolean isNic = guest.machine().equipment().device(id).filter(Device::hasNet).isPresent();
    VmSpec target = Changes.without(ledger.spec(), id);
    // Its data goes only once no record can call for it.
    ledger.commit(record -> apply(record, target));
    dropSurplus();
    if (isNic) {
      provisionerOf(target).renewNoCloud();
    }
  }

  private void dropSurplus() throws IOException, InterruptedException {
    Machine machine = guest.machine();
    guest.peripherals().retain(machine);
    new MachineFiles(machine.directory()).dropDisksBeyond(machine);
  }

  private void record(VmSpec spec) {
    ledger.note(record -> apply(record, spec));
  }

  private void apply(VmRecord.Builder record, VmSpec spec) {
    if (guest.hasVmm()) {
      record.getRuntimeBuilder().setShape(machineOf(spec).shape());
    }
    Transitions.changed(record, spec);
  }

  /** Returns what the VM's latest VMM is with another spec. */
  private Machine machineOf(VmSpec spec) {
    Machine machine = guest.machineOf(blueprint().with(spec));
    return machine.startedAs(Shapes.withSlotsFor(guest.machine().shape(), machine.deviceIds()));
  }

  private Blueprint blueprint() {
    return Transitions.blueprintOf(ledger.record());
  }

  private Provisioner provisionerOf(VmSpec spec) {
    return new Provisioner(
        blueprint().with(spec),
        guest.machine().directory(),
        environment.blobs(),
        environment.timeouts().scale());
  }

  private Hotplug hotplug() {
    return guest.process().vmm().hotplug();
  }

  private void requirePluggable() {
    if (!guest.machine().shape().getPluggable()) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "the VM was started without a place for devices that come and go; reboot it first");
    }
  }

  private void lookAgain(Duration delay, WorkQueue.Task look) {
    nextLook.cancel(false);
    nextLook = queue.postAfter(environment.timeouts().scale().apply(delay), look);
  }

  private Duration patience() {
    return ledger.orderedTimeout().orElse(environment.timeouts().scale().apply(DEFAULT_PATIENCE));
  }

  private boolean isLate() {
    return System.nanoTime() - deadlineNanos >= 0;
  }

  private DroverException notLetGo(String what, String consequence) {
    return new DroverException(
        ErrorReason.TIMED_OUT,
        "the guest did not let go of %s within %s; %s"
            .formatted(what, Durations.format(patience()), consequence));
  }
}
