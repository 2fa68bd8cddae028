package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.NO_HOST_FITS;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Order;
import dev.drover.control.images.Sources;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Transaction;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.PullProgress;
import dev.drover.v1.Scheduling;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.stream.Stream;

/** Takes a new VM as far as its first host: at once, or when its image has been pulled. */
public final class VmCreates {
  /** Leaves room in a name of 63 characters for a dash and {@link #NAME_SUFFIX} digits. */
  private static final int NAME_STEM = 56;

  private static final int NAME_SUFFIX = 6;

  private final Placements placements;

  public VmCreates(Placements placements) {
    this.placements = placements;
  }

  public Operation create(Transaction tx, CreateVmRequest request, Image image) {
    VmRecord record = withImage(draft(tx, request, image.getName()), image);
    return place(tx, record, operationFor(record, request));
  }

  /** Makes a VM that is PENDING until {@link #imageArrived} or {@link #abandon}. */
  public Operation createWithoutImage(Transaction tx, CreateVmRequest request, ImageSource source) {
    String pulling = "pulling " + source;
    VmRecord.Builder record = draft(tx, request, Sources.nameOf(source)).toBuilder();
    Operation.Builder operation = operationFor(record.build(), request);
    record
        .getVmBuilder()
        .setOperationId(operation.getId())
        .getSpecBuilder()
        .setImage(source.toString());
    Scheduling why = Scheduling.newBuilder().setSummary(pulling).build();
    tx.vms().save(VmRecords.pending(record.build(), why), pulling);
    return Operations.save(
        tx, operation.setMessage(pulling).setPull(PullProgress.getDefaultInstance()));
  }

  /** Goes on with a create, or ends it if its spec does not suit the image. */
  public void imageArrived(Transaction tx, Operation operation, Image image) {
    VmRecord record;
    try {
      record = withImage(tx.vms().get(operation.getTargetId()), image);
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
  private Operation place(Transaction tx, VmRecord unplaced, Operation.Builder operation) {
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

  private static VmRecord draft(Transaction tx, CreateVmRequest request, String imageName) {
    VmSpec.Builder spec = VmSpecs.begin(request.getSpec());
    VmRecord.Builder record = VmRecord.newBuilder();
    if (!spec.getPlacement().getHost().isEmpty()) {
      Host pinned = tx.hosts().resolve(spec.getPlacement().getHost());
      spec.getPlacementBuilder().setHost(pinned.getName());
      record.setPinnedHostId(pinned.getId());
    }
    String name = request.getName().isEmpty() ? inventName(tx, imageName) : request.getName();
    tx.vms().requireFreeName(name);
    return record
        .setVm(
            Vm.newBuilder()
                .setId(Ids.next())
                .setName(name)
                .putAllLabels(request.getLabelsMap())
                .setDescription(request.getDescription())
                .setSpec(spec))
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
    return record.addAllFiles(image.getFilesList()).setGuest(image.getGuest()).build();
  }

  private static String inventName(Transaction tx, String imageName) {
    String stem = imageName.substring(0, Math.min(imageName.length(), NAME_STEM));
    return Stream.generate(() -> stem + "-" + Ids.next().substring(0, NAME_SUFFIX))
        .filter(name -> tx.vms().named(name).isEmpty())
        .findFirst()
        .orElseThrow();
  }
}
