package dev.drover.agent.vm;

import com.google.protobuf.util.Timestamps;
import dev.drover.agent.stored.VmRecord;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmRuntime.Exit;
import java.time.Duration;
import java.time.Instant;

/** How a VM's record changes when its guest comes up or goes down. Nothing here stores it. */
final class Transitions {
  /** A guest that ran this long before it went down starts its back-off afresh. */
  private static final Duration STABLE_UPTIME = Duration.ofMinutes(1);

  private Transitions() {}

  static void booted(VmRecord.Builder record, Instant now) {
    VmRuntime.Builder runtime = record.getRuntimeBuilder();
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
    record.setState(state).setStateReason(reason).clearVmm().getRuntimeBuilder().setLastExit(exit);
  }

  static void restarting(VmRecord.Builder record) {
    record.setQuickRestarts(record.getQuickRestarts() + 1);
    record.getRuntimeBuilder().setRestartCount(record.getRuntime().getRestartCount() + 1);
  }

  static void orderFinished(VmRecord.Builder record) {
    record.setGeneration(record.getAssignment().getGeneration()).clearOrderError();
  }
}
