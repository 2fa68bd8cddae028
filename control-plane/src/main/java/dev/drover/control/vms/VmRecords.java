package dev.drover.control.vms;

import com.google.rpc.Status;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Restoration;
import dev.drover.agent.v1.VmReport;
import dev.drover.control.records.VmRecord;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.UserData;
import dev.drover.v1.Host;
import dev.drover.v1.Scheduling;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.List;

/** How a VM's record changes. Each function returns the next record, and stores nothing. */
public final class VmRecords {
  private static final int LEFT_HOSTS_KEPT = 16;

  private VmRecords() {}

  /** Returns the spec as only hosts may see it. */
  public static VmSpec specWithUserData(VmRecord record) {
    VmSpec.Builder spec = record.getVm().getSpec().toBuilder();
    if (spec.hasCloudInit()) {
      spec.getCloudInitBuilder().setUserData(record.getUserData());
    }
    return spec.build();
  }

  /** No host fits, or it has no image yet. */
  static VmRecord pending(VmRecord record, Scheduling why) {
    VmRecord.Builder next = record.toBuilder();
    next.getVmBuilder().setScheduling(why);
    return shown(next.setReportedState(Vm.State.PENDING).setReportedReason(why.getSummary()));
  }

  /** It has its first host. */
  static VmRecord placed(VmRecord record, Host host, long epoch, Scheduling why) {
    VmRecord.Builder next = on(host, epoch, record);
    next.getVmBuilder().setDriver(host.getDriver()).setScheduling(why);
    return shown(next.setReportedState(Vm.State.CREATING).clearReportedReason());
  }

  /** It has arrived on another host, which has given its first report. */
  static VmRecord moved(VmRecord record, Host host, long epoch, Scheduling why, VmReport report) {
    VmRecord.Builder next = on(host, epoch, record);
    String summary =
        "migrated from "
            + record.getVm().getHost()
            + (why.getSummary().isEmpty() ? "" : " and " + why.getSummary());
    next.getVmBuilder()
        .setDriver(host.getDriver())
        .setScheduling(why.toBuilder().setSummary(summary));
    return observed(next.build(), report);
  }

  /** A client has given an order. */
  static VmRecord ordered(VmRecord record, Order order, String operationId) {
    VmRecord.Builder next = record.toBuilder();
    next.getVmBuilder().setOperationId(operationId).clearEtag();
    return shown(next.setOrder(order).setGeneration(record.getGeneration() + 1));
  }

  /** Its creation has failed or was cancelled, so it is to be deleted. */
  static VmRecord undoing(VmRecord record, Status error) {
    VmRecord failed = record.toBuilder().setCreateError(error).build();
    return ordered(failed, Command.delete(true).order(), record.getVm().getOperationId());
  }

  /** A client has asked for it to move. */
  public static VmRecord migrating(VmRecord record, String operationId) {
    VmRecord.Builder next = record.toBuilder().setMigrating(true);
    next.getVmBuilder().setOperationId(operationId).clearEtag();
    return shown(next);
  }

  /** A client has asked for a snapshot of it. */
  public static VmRecord saving(VmRecord record, String operationId) {
    VmRecord.Builder next = record.toBuilder().setSaving(true);
    next.getVmBuilder().setOperationId(operationId);
    return next.build();
  }

  /** It is a new VM, and so is from the start what it is restored to. */
  static VmRecord cloning(VmRecord record, Restoration restoration) {
    return becoming(record, restoration).setRestoration(restoration).build();
  }

  /** Its host has carried out its RESTORE order. Another VM's snapshot parts it from its image. */
  static VmRecord restored(VmRecord record) {
    VmRecord.Builder next = becoming(record, record.getRestoration());
    if (record.getRestoration().getNewIdentity()) {
      next.getVmBuilder().clearImageId();
    }
    return withoutRestoration(next.build());
  }

  /**
   * Its RESTORE order is over. No host carries out that generation again, or needs the snapshot.
   */
  static VmRecord withoutRestoration(VmRecord record) {
    return record.toBuilder().clearRestoration().setOrder(orderToStay(record)).build();
  }

  /** Its CHANGE order is over, or the order that replaced it. */
  static VmRecord withoutChange(VmRecord record) {
    VmRecord.Builder next = record.toBuilder().clearChange();
    if (record.getOrder().getVerb() == Order.Verb.CHANGE) {
      next.setOrder(orderToStay(record));
    }
    return next.build();
  }

  /** Its host has changed what it has. */
  static VmRecord revised(VmRecord record, VmSpec spec, long revision) {
    VmRecord.Builder next = record.toBuilder().setSpecRevision(revision);
    next.getVmBuilder()
        .setSpec(Changes.withPoliciesOf(record.getVm().getSpec(), UserData.removedFrom(spec)));
    return next.build();
  }

  /**
   * A client has changed its labels or policies. A clone that waits for a host becomes that too.
   */
  static VmRecord updated(VmRecord record, Vm vm) {
    VmRecord.Builder next = record.toBuilder().setVm(vm.toBuilder().clearEtag());
    if (record.hasRestoration()) {
      next.getRestorationBuilder()
          .setSpec(Changes.withPoliciesOf(vm.getSpec(), record.getRestoration().getSpec()));
    }
    return next.build();
  }

  /**
   * It leaves a host. A drained host is meant to be filled again, so it is not remembered; and a
   * client that takes the VM back to a host gives it a fresh start.
   */
  static VmRecord leaving(VmRecord record, Host source, Host destination) {
    List<String> left = new ArrayList<>(record.getLeftHostIdsList());
    if (left.contains(destination.getId())) {
      left.clear();
    }
    if (!source.getCordoned()) {
      left.add(source.getId());
    }
    return record.toBuilder()
        .clearLeftHostIds()
        .addAllLeftHostIds(left.subList(Math.max(0, left.size() - LEFT_HOSTS_KEPT), left.size()))
        .build();
  }

  /** Its operation has ended, so its host's word shows again. */
  public static VmRecord settled(VmRecord record) {
    VmRecord.Builder next = record.toBuilder().clearMigrating().clearSaving().clearCreateError();
    next.getVmBuilder().clearOperationId();
    return shown(next);
  }

  /** Its host has reported. */
  static VmRecord observed(VmRecord record, VmReport report) {
    VmRecord.Builder next = record.toBuilder();
    switch (report.getState()) {
      case STATE_UNSPECIFIED, PENDING, MIGRATING, UNRECOGNIZED -> {
        return record;
      }
      case CREATING, FAILED, DELETING -> {}
      default -> next.setProvisioned(true);
    }
    if (report.getGeneration() > record.getGeneration()) {
      // Only a restored backup is behind its host. An order that is awaited must overtake the host.
      next.setGeneration(report.getGeneration() + (awaitsOrder(record) ? 1 : 0));
    }
    Vm.Builder vm = next.getVmBuilder().setRuntime(report.getRuntime());
    if (report.hasGuest()) {
      vm.setGuest(report.getGuest());
    } else if (!isSameBoot(record.getVm(), report)) {
      vm.clearGuest();
    }
    return shown(
        next.setReportedState(report.getState()).setReportedReason(report.getStateReason()));
  }

  /** Returns whether its creation is waiting for a pull. */
  static boolean awaitsImage(VmRecord record) {
    return record.getVm().getHostId().isEmpty() && !record.getVm().getOperationId().isEmpty();
  }

  /** Returns whether an operation ends when the host reports the record's generation. */
  static boolean awaitsOrder(VmRecord record) {
    return !record.getVm().getOperationId().isEmpty()
        && !record.getMigrating()
        && !record.getSaving();
  }

  /** A host that has just received or adopted a guest has yet to ask what its last host knew. */
  private static boolean isSameBoot(Vm vm, VmReport report) {
    return (report.getState() == Vm.State.RUNNING || report.getState() == Vm.State.PAUSED)
        && report.getRuntime().getBootCount() == vm.getRuntime().getBootCount();
  }

  private static VmRecord.Builder becoming(VmRecord record, Restoration restoration) {
    SnapshotBase base = restoration.getContent().getBase();
    VmRecord.Builder next = record.toBuilder();
    next.getVmBuilder().setSpec(UserData.removedFrom(restoration.getSpec()));
    return next.setUserData(restoration.getSpec().getCloudInit().getUserData())
        .clearFiles()
        .addAllFiles(base.getFilesList())
        .setOrigin(base.toBuilder().clearFiles())
        .setGuest(restoration.getContent().getGuest());
  }

  private static Order orderToStay(VmRecord record) {
    Vm.State state = record.getReportedState();
    boolean live = state == Vm.State.RUNNING || state == Vm.State.PAUSED;
    return Order.newBuilder().setVerb(live ? Order.Verb.START : Order.Verb.STOP).build();
  }

  private static VmRecord.Builder on(Host host, long epoch, VmRecord record) {
    VmRecord.Builder next = record.toBuilder();
    next.getVmBuilder().setHostId(host.getId()).setHost(host.getName()).setEpoch(epoch);
    return next;
  }

  /** Derives the state that clients see. */
  private static VmRecord shown(VmRecord.Builder record) {
    Vm.Builder vm = record.getVmBuilder();
    if (record.getMigrating()) {
      vm.setState(Vm.State.MIGRATING).clearStateReason();
    } else if (record.getOrder().getVerb() == Order.Verb.DELETE
        && !vm.getOperationId().isEmpty()
        && !record.getSaving()) {
      vm.setState(Vm.State.DELETING).setStateReason(record.getCreateError().getMessage());
    } else {
      vm.setState(record.getReportedState()).setStateReason(record.getReportedReason());
    }
    return record.build();
  }
}
