package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.agent.v1.Restoration;
import dev.drover.control.networks.Leases;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.store.Ids;
import dev.drover.control.store.ResourceTable;
import dev.drover.control.store.Transaction;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.Scheduling;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;

/** Makes VMs whose first order is to go on from a snapshot. From there they fare as any new VM. */
public final class VmClones {
  private final VmCreates creates;
  private final Leases leases;

  public VmClones(VmCreates creates, Leases leases) {
    this.creates = creates;
    this.leases = leases;
  }

  /** Makes the clones of a snapshot whose base is at hand. */
  public List<Operation> create(
      Transaction tx, CloneVmRequest request, String snapshotId, Restoration restoration) {
    return each(
        tx, request, snapshotId, restoration, (vm, operation) -> placeOrRefuse(tx, vm, operation));
  }

  /** Makes clones that are PENDING until their base has been pulled. */
  public List<Operation> createWithoutBase(
      Transaction tx,
      CloneVmRequest request,
      String snapshotId,
      Restoration restoration,
      ImageSource source) {
    return each(
        tx,
        request,
        snapshotId,
        restoration,
        (vm, operation) -> VmCreates.awaitPull(tx, vm, operation, source));
  }

  /** A clone may wait for room, but is refused if no host can resume its memory. */
  private Operation placeOrRefuse(Transaction tx, VmRecord record, Operation.Builder operation) {
    Operation placed = creates.place(tx, record, operation);
    Scheduling why = placed.getVm().getScheduling();
    if (record.getRestoration().getContent().hasMemory() && Decision.metOnlyUnlikeHosts(why)) {
      throw new DroverException(ErrorReason.SNAPSHOT_MISMATCH, why.getSummary());
    }
    return placed;
  }

  private List<Operation> each(
      Transaction tx,
      CloneVmRequest request,
      String snapshotId,
      Restoration restoration,
      BiFunction<VmRecord, Operation.Builder, Operation> begin) {
    VmSpec unleased = RestoredNics.ofClones(tx, restoration.getSpec(), request);
    List<Operation> operations = new ArrayList<>();
    for (int number = 1; number <= Math.max(1, request.getCount()); number++) {
      Vm.Builder vm =
          Vm.newBuilder()
              .setId(Ids.next())
              .setName(nameOf(tx, request, number, restoration.getContent()))
              .putAllLabels(request.getLabelsMap())
              .setSnapshotId(snapshotId);
      Restoration own = restoration.toBuilder().setSpec(leases.take(tx, vm, unleased)).build();
      VmRecord record = draft(tx, vm, request.getPlacement(), own);
      operations.add(
          begin.apply(
              record,
              Operations.draft(Operation.Kind.CLONE_VM, record.getVm(), request.getRequestId())));
    }
    return operations;
  }

  private static VmRecord draft(
      Transaction tx, Vm.Builder vm, Placement asked, Restoration restoration) {
    VmRecord.Builder record =
        VmRecord.newBuilder().setVm(vm).setOrder(Command.restore().order()).setGeneration(1);
    Placement placement = VmCreates.pin(tx, asked, record);
    return VmRecords.cloning(
        record.build(), Restorations.forClone(restoration, vm.getName(), placement));
  }

  private static String nameOf(
      Transaction tx, CloneVmRequest request, int number, SnapshotContent content) {
    if (request.getName().isEmpty()) {
      return tx.vms().inventName(content.getVmName().isEmpty() ? "clone" : content.getVmName());
    }
    String name = request.getCount() > 1 ? request.getName() + "-" + number : request.getName();
    if (name.length() > ResourceTable.LONGEST_NAME) {
      throw new DroverException(
          INVALID_REQUEST,
          "the name '%s' has more than %d characters; choose a shorter stem"
              .formatted(name, ResourceTable.LONGEST_NAME));
    }
    tx.vms().requireFreeName(name);
    return name;
  }
}
