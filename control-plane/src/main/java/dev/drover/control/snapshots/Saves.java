package dev.drover.control.snapshots;

import static dev.drover.v1.ErrorReason.INTERNAL_FAULT;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;

import dev.drover.agent.v1.CaptureRequest;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.images.Bases;
import dev.drover.control.images.BlobGuard;
import dev.drover.control.images.Intake;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Digests;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.Refusals;
import dev.drover.control.vms.VmChanges;
import dev.drover.control.vms.VmRecords;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.Vm;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Has hosts capture VMs, and records what they have stored. */
public final class Saves {
  private static final Duration CAPTURE_LIMIT = Duration.ofHours(6);
  private static final Duration AFTER_FAILURE = Duration.ofSeconds(5);
  private static final Logger log = LoggerFactory.getLogger(Saves.class);
  private static final Set<Vm.State> SAVABLE =
      Set.of(Vm.State.RUNNING, Vm.State.PAUSED, Vm.State.STOPPED, Vm.State.CRASHED);

  private final Store store;
  private final Agents agents;
  private final Intake intake;
  private final Workers workers;
  private final Set<String> namesBeingSaved = ConcurrentHashMap.newKeySet();

  public Saves(Store store, Agents agents, Intake intake, Workers workers) {
    this.store = store;
    this.agents = agents;
    this.intake = intake;
    this.workers = workers;
  }

  /** Ends the saves of an earlier run. To repeat one would save another instant than was meant. */
  public static void failInterrupted(Transaction tx) {
    for (Operation operation : tx.operations().running()) {
      if (operation.getKind() == Operation.Kind.SAVE_SNAPSHOT) {
        String why =
            "the control plane restarted during the save of VM '%s', which is unharmed; save it again"
                .formatted(operation.getTargetName());
        fail(tx, operation, new DroverException(INTERNAL_FAULT, why));
      }
    }
  }

  public Operation begin(Transaction tx, SaveSnapshotRequest request) {
    VmRecord record = VmChanges.target(tx, request.getVm(), request.getEtag());
    Vm vm = record.getVm();
    Refusals.requireIdle(tx, record);
    if (!SAVABLE.contains(vm.getState())) {
      throw Refusals.wrongState(vm, "save");
    }
    Devices.requirePortable(vm.getSpec(), "save", vm.getName());
    Hosts.requireReachable(tx.hosts().get(vm.getHostId()));
    String id = Ids.next();
    Snapshot draft =
        Snapshot.newBuilder()
            .setId(id)
            .setName(
                claimName(
                    tx,
                    request.getName().isEmpty()
                        ? tx.snapshots().inventName(vm.getName())
                        : request.getName()))
            .setDescription(request.getDescription())
            .putAllLabels(request.getLabelsMap())
            .setContent(describe(tx, record).setOriginalId(id))
            .build();
    String saving = "saving snapshot '%s' on %s".formatted(draft.getName(), vm.getHost());
    Operation.Builder begun =
        Operations.draft(Operation.Kind.SAVE_SNAPSHOT, vm, request.getRequestId());
    tx.vms().save(VmRecords.saving(record, begun.getId()), saving);
    Operation operation = Operations.save(tx, begun.setMessage(saving));
    tx.afterCommit(() -> workers.start(operation.getName(), () -> save(operation, vm, draft)));
    return operation;
  }

  private String claimName(Transaction tx, String name) {
    tx.snapshots().requireFreeName(name);
    if (!namesBeingSaved.add(name)) {
      throw new DroverException(
          NAME_TAKEN,
          "another snapshot is being saved as '%s'; choose another name".formatted(name));
    }
    tx.onRollback(() -> namesBeingSaved.remove(name));
    return name;
  }

  private void save(Operation operation, Vm vm, Snapshot draft) throws InterruptedException {
    CaptureRequest request =
        CaptureRequest.newBuilder().setVmId(vm.getId()).setEpoch(vm.getEpoch()).build();
    try (BlobGuard.Arrival arrival = intake.begin(vm.getHostId())) {
      SnapshotContent captured =
          agents
              .call(
                  vm.getHostId(),
                  CAPTURE_LIMIT,
                  host -> MachineServiceGrpc.newBlockingStub(host).capture(request))
              .getContent();
      intake.record(
          arrival, Digests.ownOf(captured), tx -> succeed(tx, operation, draft, captured));
    } catch (DroverException e) {
      if (Thread.interrupted()) {
        throw new InterruptedException();
      }
      recordFailure(operation, draft.getName(), e);
    }
  }

  /** Outwaits a store that cannot write, since the VM takes no change until this is stored. */
  private void recordFailure(Operation operation, String name, DroverException why)
      throws InterruptedException {
    namesBeingSaved.remove(name);
    while (true) {
      try {
        store.update(tx -> fail(tx, operation, why));
        return;
      } catch (DroverException e) {
        log.warn("Could not store the failure of {}: {}", operation.getName(), e.getMessage());
        Thread.sleep(AFTER_FAILURE);
      }
    }
  }

  private Operation succeed(
      Transaction tx, Operation operation, Snapshot draft, SnapshotContent captured) {
    Snapshot.Builder whole = draft.toBuilder();
    SnapshotContent.Builder content = whole.getContentBuilder();
    content.setCaptureTime(captured.getCaptureTime()).addAllFiles(captured.getFilesList());
    if (captured.hasMemory()) {
      content.setMemory(captured.getMemory());
    }
    Snapshot snapshot = Snapshots.add(tx, whole.build(), "saved from " + content.getVmName());
    namesBeingSaved.remove(snapshot.getName());
    String saved = "saved as '%s'".formatted(snapshot.getName());
    tx.vms().save(VmRecords.settled(tx.vms().get(operation.getTargetId())), saved);
    return Operations.succeed(tx, operation.toBuilder().setSnapshot(snapshot), saved);
  }

  private static void fail(Transaction tx, Operation operation, DroverException why) {
    tx.vms().save(VmRecords.settled(tx.vms().get(operation.getTargetId())), "was not saved");
    Operations.fail(tx, operation.toBuilder(), why.toStatus());
  }

  /** Returns what the control plane knows of a snapshot before the capture. */
  private static SnapshotContent.Builder describe(Transaction tx, VmRecord record) {
    return SnapshotContent.newBuilder()
        .setVmId(record.getVm().getId())
        .setVmName(record.getVm().getName())
        .setSpec(VmRecords.specWithUserData(record).toBuilder().clearPlacement())
        .setGuest(record.getGuest())
        .setBase(
            originOf(tx, record).toBuilder().addAllFiles(Bases.sharedOf(record.getFilesList())));
  }

  /** A VM of an earlier release has only its image to tell, which may have been pulled anew. */
  private static SnapshotBase originOf(Transaction tx, VmRecord record) {
    if (record.hasOrigin()) {
      return record.getOrigin();
    }
    Image image = tx.images().get(record.getVm().getImageId());
    boolean unchanged = image.getFilesList().equals(record.getFilesList());
    return Bases.originOf(unchanged ? image : image.toBuilder().clearSourceDigest().build());
  }
}
