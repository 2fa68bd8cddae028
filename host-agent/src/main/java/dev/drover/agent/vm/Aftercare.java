package dev.drover.agent.vm;

import dev.drover.agent.guestagent.Chore;
import dev.drover.agent.guestagent.GuestSetup;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.provisioning.GuestLink;
import dev.drover.agent.snapshots.RestorePlan;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.OwedChores;
import dev.drover.agent.vmm.Machine;
import dev.drover.v1.MachineShape;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What a restored or changed guest is owed through its agent: the time, the use of what it has
 * grown by, and perhaps a new identity. What a reboot would not put right stays owed until its
 * agent answers.
 */
final class Aftercare {
  private static final Logger log = LoggerFactory.getLogger(Aftercare.class);

  private final Ledger ledger;
  private final Guest guest;
  private final GuestSetup setup;
  private int linksCheckedBoot;

  Aftercare(Ledger ledger, Guest guest, VmEnvironment environment) {
    this.ledger = ledger;
    this.guest = guest;
    setup =
        new GuestSetup(
            guest.contact().agent(), environment.clock(), environment.timeouts().scale());
    guest
        .contact()
        .onAnswer(
            () -> {
              giveWhatIsOwed();
              checkLinks();
            });
  }

  /** Does what can be done now, and returns the change that records what could not. */
  Consumer<VmRecord.Builder> give(RestorePlan plan) throws InterruptedException {
    OwedChores owed =
        OwedChores.newBuilder()
            .setIdentity(
                plan.restoration().getNewIdentity() || ledger.record().getOwed().getIdentity())
            .setFileSystem(plan.growsStorage())
            .putAllNics(plan.resumes() ? staleMacs(plan) : Map.of())
            .build();
    List<Chore> chores = choresOf(owed, plan.result());
    if (!plan.resumes() || !Lifecycle.isRunning(ledger.state())) {
      String reason =
          chores.isEmpty()
              ? ledger.record().getStateReason()
              : keeps(
                  "its guest agent has not answered yet",
                  chores.stream().map(Chore::subject).toList());
      return record -> record.setOwed(owed).setStateReason(reason);
    }
    chores.addAll(
        Chore.hotPlug(guest.machineOf(plan.start()).startedAs(plan.shape()), guest.machine()));
    if (guest.process().isConnected() && setup.findsAgent(guest.process().vmm())) {
      String reason = describeFailures(setup.runAndSetClock(chores));
      return record -> record.clearOwed().setStateReason(reason);
    }
    List<String> missing =
        Stream.concat(chores.stream().map(Chore::subject), Stream.of("clock")).toList();
    String reason = keeps("no guest agent answers", missing);
    return record -> record.setOwed(owed).setStateReason(reason);
  }

  /** A clone that was saved before it got its MACs has its source's still. */
  private Map<String, String> staleMacs(RestorePlan plan) {
    Map<String, String> stale = new HashMap<>(plan.staleMacs());
    stale.putAll(ledger.record().getOwed().getNicsMap());
    return stale;
  }

  /** Has the guest use what a change has given it, if it runs and has an agent. */
  void follow(Blueprint before, Blueprint after) throws InterruptedException {
    MachineShape shape = guest.machine().shape();
    Machine grown = guest.machineOf(after).startedAs(shape);
    List<Chore> chores =
        new ArrayList<>(Chore.hotPlug(guest.machineOf(before).startedAs(shape), grown));
    VmSpec earlier = before.assignment().getSpec();
    boolean rootGrew = after.assignment().getSpec().getStorageBytes() > earlier.getStorageBytes();
    if (rootGrew) {
      chores.add(Chore.fileSystemOf(grown.disk(after.rootDisk())));
    }
    managedLinksOf(after)
        .filter(link -> !earlier.getDevicesList().contains(link.device()))
        .map(Aftercare::configure)
        .forEach(chores::add);
    if (!chores.isEmpty() && guest.hasVmm() && setup.findsAgent(guest.process().vmm())) {
      attempt(chores);
    } else if (rootGrew) {
      ledger.note(record -> record.getOwedBuilder().setFileSystem(true));
    }
  }

  private void giveWhatIsOwed() throws InterruptedException {
    VmRecord record = ledger.record();
    List<Chore> chores = choresOf(record.getOwed(), new Blueprint(record.getAssignment()));
    if (!chores.isEmpty() && isAtWork(record)) {
      String reason = describeFailures(setup.runAndSetClock(chores));
      ledger.note(changed -> changed.clearOwed().setStateReason(reason));
    }
  }

  /**
   * cloud-init sets up only the NICs of a VM's first boot, and a guest that reboots itself gets its
   * VMM's first kernel arguments.
   */
  private void checkLinks() throws InterruptedException {
    VmRecord record = ledger.record();
    int boot = record.getRuntime().getBootCount();
    if (record.getAssignment().getSpecRevision() > 0
        && boot != linksCheckedBoot
        && isAtWork(record)) {
      linksCheckedBoot = boot;
      attempt(
          managedLinksOf(new Blueprint(record.getAssignment())).map(Aftercare::configure).toList());
    }
  }

  private void attempt(List<Chore> chores) throws InterruptedException {
    for (String subject : setup.run(chores)) {
      log.warn("The guest agent of {} could not change its {}", ledger.name(), subject);
    }
  }

  private static boolean isAtWork(VmRecord record) {
    return Lifecycle.isRunning(record.getState())
        && !Lifecycle.isMigrating(record)
        && !record.hasRestoring();
  }

  private static Stream<GuestLink> managedLinksOf(Blueprint blueprint) {
    return blueprint.links().stream().filter(link -> link.network().isPresent());
  }

  private static Chore configure(GuestLink link) {
    return Chore.nic(link, link.device().getNet().getMac());
  }

  private List<Chore> choresOf(OwedChores owed, Blueprint blueprint) {
    List<Chore> chores = new ArrayList<>();
    if (owed.getIdentity()) {
      chores.addAll(Chore.newIdentity(blueprint.hostname()));
    }
    for (GuestLink link : blueprint.links()) {
      String id = link.device().getId();
      if (owed.containsNics(id)) {
        chores.add(Chore.nic(link, owed.getNicsOrThrow(id)));
      }
    }
    if (owed.getFileSystem()) {
      chores.add(Chore.fileSystemOf(guest.machineOf(blueprint).ownDisks().getFirst()));
    }
    return chores;
  }

  private static String describeFailures(List<String> subjects) {
    return subjects.isEmpty() ? "" : keeps("its guest agent could not change them", subjects);
  }

  private static String keeps(String cause, List<String> subjects) {
    return "the guest keeps its earlier " + String.join(", ", subjects) + ": " + cause;
  }
}
