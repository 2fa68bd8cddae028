package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.NO_HOST_FITS;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Restoration;
import dev.drover.control.images.Bases;
import dev.drover.control.images.Sources;
import dev.drover.control.networks.Leases;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.specs.VmSpecs;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Transaction;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.PullProgress;
import dev.drover.v1.Scheduling;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;

/** Takes a new VM as far as its first host: at once, or when its image has been pulled. */
public final class VmCreates {
  private final Placements placements;
  private final Leases leases;

  public VmCreates(Placements placements, Leases leases) {
    this.placements = placements;
    this.leases = leases;
  }

  public Operation create(Transaction tx, CreateVmRequest request, Image image) {
    VmRecord record = withImage(draft(tx, request, image.getName()), image);
    return place(tx, record, operationFor(record, request));
  }

  /** Makes a VM that is PENDING until {@link #imageArrived} or {@link #abandon}. */
  public Operation createWithoutImage(Transaction tx, CreateVmRequest request, ImageSource source) {
    VmRecord.Builder record = draft(tx, request, Sources.nameOf(source)).toBuilder();
    record.getVmBuilder().getSpecBuilder().setImage(source.toString());
    return awaitPull(tx, record.build(), operationFor(record.build(), request), source);
  }

  static Operation awaitPull(
      Transaction tx, VmRecord draft, Operation.Builder operation, ImageSource source) {
    String pulling = "pulling " + source;
    tx.vms().pinFiles(draft);
    VmRecord.Builder record = draft.toBuilder();
    record.getVmBuilder().setOperationId(operation.getId());
    Scheduling why = Scheduling.newBuilder().setSummary(pulling).build();
    tx.vms().save(VmRecords.pending(record.build(), why), pulling);
    return Operations.save(
        tx, operation.setMessage(pulling).setPull(PullProgress.getDefaultInstance()));
  }

  /** Goes on with a create or a clone, or ends it if the image does not suit it. */
  public void imageArrived(Transaction tx, Operation operation, Image image) {
    VmRecord record;
    try {
      VmRecord waiting = tx.vms().get(operation.getTargetId());
      record = waiting.hasRestoration() ? withBase(tx, waiting) : withImage(waiting, image);
    } catch (DroverException e) {
      abandon(tx, operation, e);
      return;
    }
    tx.pulls().delete(operation.getId());
    place(tx, record, operation.toBuilder().clearPull());
  }

  /** Ends a create that is waiting for its image, and leaves nothing of the VM. */
  public void abandon(Transaction tx, Operation operation, DroverException why) {
    tx.pulls().delete(operation.getId());
    placements.remove(tx, tx.vms().get(operation.getTargetId()));
    Operations.fail(tx, operation.toBuilder().clearPull(), why.toStatus());
  }

  @CanIgnoreReturnValue
  Operation place(Transaction tx, VmRecord unplaced, Operation.Builder operation) {
    tx.vms().pinFiles(unplaced);
    VmRecord.Builder record = placements.place(tx, unplaced).toBuilder();
    String summary = record.getVm().getScheduling().getSummary();
    if (record.getVm().getState() == Vm.State.PENDING) {
      record.getVmBuilder().clearOperationId();
      Vm vm = tx.vms().save(record.build(), summary).getVm();
      String message =
          "%s; VM '%s' stays PENDING until there is room, or until it is deleted"
              .formatted(summary, vm.getName());
      return Operations.fail(
          tx, operation.setVm(vm), new DroverException(NO_HOST_FITS, message).toStatus());
    }
    record.getVmBuilder().setOperationId(operation.getId());
    VmRecord creating = tx.vms().save(record.build(), summary);
    return Operations.save(
        tx, operation.setMessage(Narration.activity(operation.getKind(), creating)));
  }

  private static Operation.Builder operationFor(VmRecord record, CreateVmRequest request) {
    return Operations.draft(Operation.Kind.CREATE_VM, record.getVm(), request.getRequestId());
  }

  private VmRecord draft(Transaction tx, CreateVmRequest request, String imageName) {
    VmSpec.Builder spec = VmSpecs.begin(request.getSpec());
    VmRecord.Builder record = VmRecord.newBuilder();
    if (spec.hasPlacement()) {
      spec.setPlacement(pin(tx, spec.getPlacement(), record));
    }
    String name = request.getName().isEmpty() ? tx.vms().inventName(imageName) : request.getName();
    tx.vms().requireFreeName(name);
    Vm.Builder vm =
        Vm.newBuilder()
            .setId(Ids.next())
            .setName(name)
            .putAllLabels(request.getLabelsMap())
            .setDescription(request.getDescription());
    return record
        .setVm(vm.setSpec(leases.take(tx, vm, spec.build())))
        .setOrder(
            Order.newBuilder().setVerb(request.getStart() ? Order.Verb.START : Order.Verb.STOP))
        .setGeneration(1)
        .setUserData(request.getSpec().getCloudInit().getUserData())
        .build();
  }

  private static VmRecord withImage(VmRecord draft, Image image) {
    VmRecord.Builder record = draft.toBuilder();
    Vm.Builder vm = record.getVmBuilder();
    vm.setImageId(image.getId()).setSpec(VmSpecs.finish(vm.getSpec(), image, vm.getName()));
    return record
        .addAllFiles(image.getFilesList())
        .setGuest(image.getGuest())
        .setOrigin(Bases.originOf(image))
        .build();
  }

  private static VmRecord withBase(Transaction tx, VmRecord clone) {
    Restoration.Builder restoration = clone.getRestoration().toBuilder();
    return VmRecords.cloning(
        clone, restoration.setContent(Bases.require(tx, restoration.getContent())).build());
  }

  /** Binds a new VM to the host that a placement names, if any, and returns it with that name. */
  static Placement pin(Transaction tx, Placement asked, VmRecord.Builder record) {
    if (asked.getHost().isEmpty()) {
      return asked;
    }
    Host pinned = tx.hosts().resolve(asked.getHost());
    record.setPinnedHostId(pinned.getId());
    return asked.toBuilder().setHost(pinned.getName()).build();
  }
}
