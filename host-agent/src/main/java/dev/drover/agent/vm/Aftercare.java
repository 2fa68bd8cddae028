package dev.drover.agent.vm;

import dev.drover.agent.guestagent.Chore;
import dev.drover.agent.guestagent.GuestSetup;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.snapshots.RestorePlan;
import dev.drover.agent.stored.VmRecord;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * What a restored guest is owed through its agent: the time, the use of what it has grown by, and
 * perhaps a new identity. A guest whose agent is not up yet gets that identity as soon as it is.
 */
final class Aftercare {
  private final Ledger ledger;
  private final Guest guest;
  private final GuestSetup setup;

  Aftercare(Ledger ledger, Guest guest, VmEnvironment environment) {
    this.ledger = ledger;
    this.guest = guest;
    setup =
        new GuestSetup(
            guest.contact().agent(), environment.clock(), environment.timeouts().scale());
    guest.contact().onAnswer(this::giveOwedIdentity);
  }

  /** Does what can be done now, and returns the change that records what could not. */
  Consumer<VmRecord.Builder> give(RestorePlan plan) throws InterruptedException {
    boolean newIdentity = plan.restoration().getNewIdentity();
    if (!plan.resumes() || !Lifecycle.isRunning(ledger.state())) {
      String reason =
          newIdentity
              ? keeps("its guest agent has not answered yet", List.of("host name and machine id"))
              : ledger.record().getStateReason();
      return record -> record.setOwedIdentity(newIdentity).setStateReason(reason);
    }
    List<Chore> chores = new ArrayList<>();
    if (newIdentity) {
      chores.addAll(Chore.newIdentity(plan.result().hostname()));
    }
    chores.addAll(
        Chore.growth(guest.machineOf(plan.start()).startedAs(plan.shape()), guest.machine()));
    if (setup.findsAgent(guest.process().vmm())) {
      String reason = describeFailures(setup.run(chores));
      return record -> record.clearOwedIdentity().setStateReason(reason);
    }
    List<String> missing =
        Stream.concat(chores.stream().map(Chore::subject), Stream.of("clock")).toList();
    String reason = keeps("no guest agent answers", missing);
    return record -> record.setOwedIdentity(newIdentity).setStateReason(reason);
  }

  private void giveOwedIdentity() throws InterruptedException {
    VmRecord record = ledger.record();
    if (record.getOwedIdentity()
        && Lifecycle.isRunning(record.getState())
        && !Lifecycle.isMigrating(record)
        && !record.hasRestoring()) {
      String hostname = new Blueprint(record.getAssignment()).hostname();
      String reason = describeFailures(setup.run(Chore.newIdentity(hostname)));
      ledger.note(changed -> changed.clearOwedIdentity().setStateReason(reason));
    }
  }

  private static String describeFailures(List<String> subjects) {
    return subjects.isEmpty() ? "" : keeps("its guest agent could not change them", subjects);
  }

  private static String keeps(String cause, List<String> subjects) {
    return "the guest keeps the snapshot's " + String.join(", ", subjects) + ": " + cause;
  }
}
