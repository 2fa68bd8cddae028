package dev.drover.agent.vm;

import com.google.protobuf.util.Timestamps;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.snapshots.RestorePlan;
import dev.drover.agent.stored.Restoring;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.stored.VmRecordOrBuilder;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.Network;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmRuntime.Exit;
import dev.drover.v1.VmSpec;
import java.time.Duration;
import java.time.Instant;
import java.util.LinkedHashSet;
import java.util.Set;

/**
 * How a VM's record changes when its guest comes up, goes down, is changed or is restored. Nothing
 * here stores it.
 */
final class Transitions {
  /** A guest that ran this long before it went down starts its back-off afresh. */
  private static final Duration STABLE_UPTIME = Duration.ofMinutes(1);

  private Transitions() {}

  static void booted(VmRecord.Builder record, Instant now) {
    VmRuntime.Builder runtime = record.clearRebootOwed().getRuntimeBuilder();
    runtime
        .setBootCount(runtime.getBootCount() + 1)
        .setBootTime(Timestamps.fromMillis(now.toEpochMilli()));
  }

  static void wentDown(
      VmRecord.Builder record, State state, Exit exit, String reason, Instant now) {
    Instant booted = Instant.ofEpochMilli(Timestamps.toMillis(record.getRuntime().getBootTime()));
    boolean wasStable =
        record.getState() == State.RUNNING && now.isAfter(booted.plus(STABLE_UPTIME));
    if (wasStable || exit == Exit.REQUESTED) {
      record.clearQuickRestarts();
    }
    record
        .setState(state)
        .setStateReason(reason)
        .clearVmm()
        .clearRebootOwed()
        .getRuntimeBuilder()
        .setLastExit(exit);
  }

  static void restarting(VmRecord.Builder record) {
    record.clearRebootOwed().setQuickRestarts(record.getQuickRestarts() + 1);
    record.getRuntimeBuilder().setRestartCount(record.getRuntime().getRestartCount() + 1);
  }

  static void orderFinished(VmRecord.Builder record) {
    record.setGeneration(record.getAssignment().getGeneration()).clearOrderError();
  }

  /**
   * Takes an assignment. One that does not know of a restore yet says nothing of what the VM is.
   */
  static void assigned(VmRecord.Builder record, Assignment assignment) {
    if (assignment.getGeneration() < record.getAssignment().getGeneration()) {
      return;
    }
    Order order = assignment.getOrder();
    boolean restored =
        order.getVerb() == Order.Verb.RESTORE
            && assignment.getGeneration() == record.getRestoredGeneration();
    Assignment latest = withNewerSpec(assignment, record.getAssignment());
    record.setAssignment(
        restored ? new RestorePlan(latest, order.getRestoration()).result().assignment() : latest);
  }

  /** The VM has become {@code spec}, which the control plane takes from the next report. */
  static void changed(VmRecord.Builder record, VmSpec spec) {
    record
        .getAssignmentBuilder()
        .setSpec(Changes.withPoliciesOf(record.getAssignment().getSpec(), spec))
        .setSpecRevision(record.getAssignment().getSpecRevision() + 1);
  }

  private static Assignment withNewerSpec(Assignment assignment, Assignment own) {
    if (own.getSpecRevision() <= assignment.getSpecRevision()) {
      return assignment;
    }
    Set<Network> networks = new LinkedHashSet<>(assignment.getNetworksList());
    networks.addAll(own.getNetworksList());
    return assignment.toBuilder()
        .setSpec(Changes.withPoliciesOf(assignment.getSpec(), own.getSpec()))
        .setSpecRevision(own.getSpecRevision())
        .clearNetworks()
        .addAllNetworks(networks)
        .build();
  }

  static void swapping(VmRecord.Builder record, RestorePlan plan) {
    record
        .setState(State.STARTING)
        .clearStateReason()
        .setRestoring(
            Restoring.newBuilder()
                .setGeneration(plan.assignment().getGeneration())
                .setRestoration(plan.restoration()));
  }

  static void restored(VmRecord.Builder record) {
    long generation = record.getRestoring().getGeneration();
    record
        .setAssignment(planOf(record).result().assignment())
        .setProvisioned(true)
        .setGeneration(Math.max(record.getGeneration(), generation))
        .setRestoredGeneration(generation)
        .clearOrderError()
        .clearRestoring()
        .clearQuickRestarts();
  }

  /** Returns the restore that is under way. */
  static RestorePlan planOf(VmRecordOrBuilder record) {
    return new RestorePlan(record.getAssignment(), record.getRestoring().getRestoration());
  }

  /** Returns what the files in the VM's directory are. */
  static Blueprint blueprintOf(VmRecord record) {
    return record.hasRestoring() ? planOf(record).result() : new Blueprint(record.getAssignment());
  }
}
