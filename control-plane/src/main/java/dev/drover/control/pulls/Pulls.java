package dev.drover.control.pulls;

import static dev.drover.v1.ErrorReason.DOWNLOAD_FAILED;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Message;
import dev.drover.control.hosts.Agents;
import dev.drover.control.images.Intake;
import dev.drover.control.images.Sources;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.PullRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.VmCreates;
import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.BatchCreateVmsRequest;
import dev.drover.v1.BatchCreateVmsResponse;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Event;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.PullImageRequest;
import dev.drover.v1.PullOptions;
import dev.drover.v1.PullProgress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Starts, cancels and resumes the operations that may need a download. */
public final class Pulls {
  private final Store store;

  private final VmCreates creates;
  private final Workers workers;
  private final Outcomes outcomes;
  private final Lines lines;
  private final Wakeup hostConnected = new Wakeup();

  public Pulls(
      Store store,
      Agents agents,
      Intake intake,
      VmCreates creates,
      OperationFeed feed,
      Workers workers) {
    this.store = store;

    this.creates = creates;
    this.workers = workers;
    this.outcomes = new Outcomes(creates);
    this.lines = new Lines(new Downloader(store, agents, intake, outcomes), feed, workers);
  }

  /**
   * Starts the pulls of an earlier run again, once a host has connected or {@code patience} is
   * over. It must be called before any request is taken.
   */
  public void resume(Duration patience) {
    List<Waiter> resumed = new ArrayList<>();
    for (PullRecord pull : store.read(tx -> tx.pulls().all())) {
      if (pull.getHasCredentials()) {
        store.update(tx -> outcomes.fail(tx, pull.getOperationId(), credentialsLost(pull)));
      } else {
        resumed.add(new Waiter(pull, pull.getOptions()));
      }
    }
    resumed.forEach(lines::join);
    workers.start(
        "resuming pulls",
        () -> {
          hostConnected.await(patience);
          resumed.forEach(lines::serve);
        });
  }

  public void onHostConnected() {
    hostConnected.signal();
  }

  /** Forgets an operation, and its credentials, when it no longer waits for a download. */
  public void onEvent(Event event) {
    if (event.hasOperation() && !event.getOperation().hasPull()) {
      lines.leave(event.getId());
    }
  }

  public Operation pullImage(PullImageRequest request) {
    Message logged = request.toBuilder().setOptions(storable(request.getOptions())).build();
    return Operations.begin(store, request.getRequestId(), logged, tx -> beginPull(tx, request));
  }

  /** Creates a VM, after pulling its image if that is named by a source and has to be. */
  public Operation createVm(CreateVmRequest request) {
    return Operations.begin(
        store, request.getRequestId(), storable(request), tx -> beginCreate(tx, request));
  }

  /** Creates all of the VMs or none. A retry returns their operations as they are now. */
  public BatchCreateVmsResponse createVms(BatchCreateVmsRequest batch) {
    Message logged =
        batch.toBuilder()
            .clearRequests()
            .addAllRequests(batch.getRequestsList().stream().map(Pulls::storable).toList())
            .build();
    return store.write(
        tx -> {
          BatchCreateVmsResponse first =
              tx.requests()
                  .once(
                      batch.getRequestId(),
                      logged,
                      BatchCreateVmsResponse.parser(),
                      () -> beginCreates(tx, batch));
          var now = BatchCreateVmsResponse.newBuilder();
          first
              .getOperationsList()
              .forEach(begun -> now.addOperations(tx.operations().get(begun.getId())));
          return now.build();
        });
  }

  /** Pulls the image that a new VM's operation waits for, and then has that go on. */
  public void pullFor(
      Transaction tx, Operation operation, ImageSource source, PullOptions options) {
    checkOptions(source, options);
    enqueue(tx, operation, PullRecord.newBuilder().setSource(source.toString()), options);
  }

  /** Cancels a PULL_IMAGE. Its download goes on if another operation waits for it. */
  public void cancel(Transaction tx, Operation operation) {
    String message = "the pull of %s was cancelled".formatted(operation.getTargetName());
    outcomes.fail(tx, operation.getId(), new DroverException(OPERATION_CANCELLED, message));
  }

  private Operation beginPull(Transaction tx, PullImageRequest request) {
    ImageSource source = sourceOf(request.getSource(), request.getOptions());
    PullRecord.Builder pull =
        PullRecord.newBuilder()
            .setSource(source.toString())
            .setName(request.getName())
            .putAllLabels(request.getLabelsMap());
    Outcomes.checkName(tx, pull.build());
    Operation.Builder operation =
        Operations.draft(Operation.Kind.PULL_IMAGE, request.getRequestId())
            .setTargetName(request.getName().isEmpty() ? pull.getSource() : request.getName())
            .setMessage("pulling " + source)
            .setPull(PullProgress.getDefaultInstance());
    tx.images()
        .from(pull.getSource())
        .ifPresent(image -> operation.setTargetId(image.getId()).setTargetName(image.getName()));
    return enqueue(tx, Operations.save(tx, operation), pull, request.getOptions());
  }

  private BatchCreateVmsResponse beginCreates(Transaction tx, BatchCreateVmsRequest batch) {
    var begun = BatchCreateVmsResponse.newBuilder();
    for (CreateVmRequest request : batch.getRequestsList()) {
      try {
        if (!request.getRequestId().isEmpty()) {
          throw new DroverException(INVALID_REQUEST, "give the request id to the whole batch");
        }
        begun.addOperations(
            beginCreate(tx, request.toBuilder().setRequestId(batch.getRequestId()).build()));
      } catch (DroverException e) {
        throw e.withContext(
            "no VM was made, because of requests[%d]".formatted(begun.getOperationsCount()));
      }
    }
    return begun.build();
  }

  private Operation beginCreate(Transaction tx, CreateVmRequest request) {
    String reference = request.getSpec().getImage();
    PullOptions options = request.getPull();
    if (!ImageSource.isMeant(reference)) {
      Image image = tx.images().resolve(reference);
      if (!Waiter.proves(image, options)) {
        throw new DroverException(
            INVALID_REQUEST,
            "image '%s' is not known to have that checksum; give its URL, or leave the checksum out"
                .formatted(image.getName()));
      }
      return creates.create(tx, request, image);
    }
    ImageSource source = sourceOf(reference, options);
    Optional<Image> image =
        tx.images().from(source.toString()).filter(found -> Waiter.proves(found, options));
    if (image.isPresent()) {
      return creates.create(tx, request, image.get());
    }
    Operation operation = creates.createWithoutImage(tx, request, source);
    pullFor(tx, operation, source, options);
    return operation;
  }

  @CanIgnoreReturnValue
  private Operation enqueue(
      Transaction tx, Operation operation, PullRecord.Builder pull, PullOptions options) {
    lines.requireRoomFor(pull.getSource());
    pull.setOperationId(operation.getId())
        .setOptions(storable(options))
        .setHasCredentials(options.getCredentials().getSerializedSize() > 0);
    var waiter = new Waiter(pull.build(), options);
    tx.pulls().add(waiter.pull());
    // At once, so that a download that ends later in this commit answers it too.
    lines.join(waiter);
    tx.onRollback(() -> lines.leave(operation.getId()));
    tx.afterCommit(() -> lines.serve(waiter));
    return operation;
  }

  private static ImageSource sourceOf(String text, PullOptions options) {
    ImageSource source = Sources.parse(text);
    checkOptions(source, options);
    return source;
  }

  private static void checkOptions(ImageSource source, PullOptions options) {
    if (source instanceof ImageSource.Reference && !options.getChecksum().isEmpty()) {
      throw new DroverException(
          INVALID_REQUEST,
          "a checksum is for a URL; pin an image in a registry with REPOSITORY@sha256:DIGEST");
    }
  }

  /** Not even a hash of the credentials is stored, since a weak password can be found from one. */
  public static PullOptions storable(PullOptions options) {
    return options.toBuilder().clearCredentials().build();
  }

  private static CreateVmRequest storable(CreateVmRequest request) {
    return request.hasPull()
        ? request.toBuilder().setPull(storable(request.getPull())).build()
        : request;
  }

  private static DroverException credentialsLost(PullRecord pull) {
    return new DroverException(
        DOWNLOAD_FAILED,
        "the control plane restarted during the pull of %s, and it stores no credentials; try again"
            .formatted(pull.getSource()));
  }
}
