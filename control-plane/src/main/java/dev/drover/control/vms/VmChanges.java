package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import com.google.rpc.Status;
import dev.drover.agent.v1.Order;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.Scheduling;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.stream.Stream;

/** Turns what clients ask of VMs into orders and operations. */
public final class VmChanges {
  /** Leaves room in a name of 63 characters for a dash and {@link #NAME_SUFFIX} digits. */
  private static final int NAME_STEM = 56;

  private static final int NAME_SUFFIX = 6;

  private final Placements placements;

  public VmChanges(Placements placements) {
    this.placements = placements;
  }

  /** Returns the VM that a change is for, if the caller's etag still holds. */
  public static VmRecord target(Transaction tx, String reference, String etag) {
    VmRecord record = tx.vms().resolve(reference);
    tx.vms().requireEtag(record.getVm().getName(), record.getVm().getEtag(), etag);
    return record;
  }

  public Operation create(Transaction tx, CreateVmRequest request) {
    VmRecord record = placements.place(tx, draft(tx, request));
    Scheduling scheduling = record.getVm().getScheduling();
    Operation.Builder operation =
        Operations.draft(Operation.Kind.CREATE_VM, record.getVm(), request.getRequestId());
    if (record.getVm().getState() == Vm.State.PENDING) {
      Vm vm = tx.vms().save(record, scheduling.getSummary()).getVm();
      String message =
          "%s; VM '%s' stays PENDING until there is room, or until it is deleted"
              .formatted(scheduling.getSummary(), vm.getName());
      return Operations.fail(
          tx, operation.setVm(vm), new DroverException(NO_HOST_FITS, message).toStatus());
    }
    VmRecord.Builder creating = record.toBuilder();
    creating.getVmBuilder().setOperationId(operation.getId());
    tx.vms().save(creating.build(), scheduling.getSummary());
    return Operations.save(
        tx, operation.setMessage(Narration.activity(operation.getKind(), record)));
  }

  public Operation order(Transaction tx, VmRecord record, Command command, String requestId) {
    Vm vm = record.getVm();
    if (!vm.getOperationId().isEmpty() && !command.replacesOperationOf(record)) {
      throw Refusals.inProgress(tx.operations().get(vm.getOperationId()));
    }
    tx.hosts().find(vm.getHostId()).ifPresent(Hosts::requireReachable);
    Operation.Builder operation = Operations.draft(command.kind(), vm, requestId);
    return switch (command.judge(vm)) {
      case REFUSE -> throw command.refusal(vm);
      case NOTHING_TO_DO ->
          Operations.succeed(tx, operation.setVm(vm), "already " + Narration.of(vm.getState()));
      case ORDER ->
          vm.getState() == Vm.State.PENDING
              ? deletePending(tx, record, operation)
              : giveOrder(tx, record, command.order(), operation);
    };
  }

  /** Has a running create undo its work. It ends as cancelled once the VM is gone. */
  public void cancelCreate(Transaction tx, Operation operation) {
    VmRecord record = tx.vms().get(operation.getTargetId());
    if (!record.hasCreateError()) {
      String message = "the creation of VM '%s' was cancelled".formatted(operation.getTargetName());
      undoCreate(tx, record, new DroverException(OPERATION_CANCELLED, message).toStatus());
    }
  }

  void undoCreate(Transaction tx, VmRecord record, Status error) {
    VmRecord undoing = VmRecords.undoing(record, error);
    placements.assign(tx, tx.vms().save(undoing, "deleting: " + error.getMessage()));
    describeOperation(tx, undoing, tx.hosts().get(record.getVm().getHostId()));
  }

  /** Has the operation that awaits a VM's host say whether that host is working, or away. */
  public static void describeOperation(Transaction tx, VmRecord record, Host host) {
    if (VmRecords.awaitsOrder(record)) {
      Operation operation = tx.operations().get(record.getVm().getOperationId());
      String message =
          host.getState() == Host.State.READY
              ? Narration.activity(operation.getKind(), record)
              : Narration.waitingFor(host.getName());
      Operations.say(tx, operation.getId(), message);
    }
  }

  private Operation deletePending(Transaction tx, VmRecord record, Operation.Builder operation) {
    placements.remove(tx, record);
    return Operations.succeed(tx, operation, "deleted");
  }

  private Operation giveOrder(
      Transaction tx, VmRecord record, Order order, Operation.Builder operation) {
    String activity = Narration.activity(operation.getKind(), record);
    VmRecord ordered = tx.vms().save(VmRecords.ordered(record, order, operation.getId()), activity);
    placements.assign(tx, ordered);
    if (VmRecords.awaitsOrder(record)) {
      Operation replaced = tx.operations().get(record.getVm().getOperationId());
      var why = new DroverException(OPERATION_CANCELLED, "replaced by " + operation.getName());
      Operations.fail(tx, replaced.toBuilder().setVm(ordered.getVm()), why.toStatus());
    }
    return Operations.save(tx, operation.setMessage(activity));
  }

  private static VmRecord draft(Transaction tx, CreateVmRequest request) {
    Image image = tx.images().resolve(request.getSpec().getImage());
    VmSpec.Builder spec = VmSpecs.begin(request.getSpec());
    VmRecord.Builder record = VmRecord.newBuilder();
    if (!spec.getPlacement().getHost().isEmpty()) {
      Host pinned = tx.hosts().resolve(spec.getPlacement().getHost());
      spec.getPlacementBuilder().setHost(pinned.getName());
      record.setPinnedHostId(pinned.getId());
    }
    String name = request.getName().isEmpty() ? inventName(tx, image) : request.getName();
    tx.vms().requireFreeName(name);
    return record
        .setVm(
            Vm.newBuilder()
                .setId(Ids.next())
                .setName(name)
                .putAllLabels(request.getLabelsMap())
                .setDescription(request.getDescription())
                .setSpec(VmSpecs.finish(spec.build(), image, name))
                .setImageId(image.getId()))
        .setOrder(
            Order.newBuilder().setVerb(request.getStart() ? Order.Verb.START : Order.Verb.STOP))
        .setGeneration(1)
        .setUserData(request.getSpec().getCloudInit().getUserData())
        .addAllFiles(image.getFilesList())
        .setGuest(image.getGuest())
        .build();
  }

  private static String inventName(Transaction tx, Image image) {
    String stem = image.getName().substring(0, Math.min(image.getName().length(), NAME_STEM));
    return Stream.generate(() -> stem + "-" + Ids.next().substring(0, NAME_SUFFIX))
        .filter(name -> tx.vms().named(name).isEmpty())
        .findFirst()
        .orElseThrow();
  }
}
