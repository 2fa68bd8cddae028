package dev.drover.control.snapshots;

import com.google.protobuf.Message;
import dev.drover.agent.v1.Restoration;
import dev.drover.control.images.Bases;
import dev.drover.control.pulls.Pulls;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.Restorations;
import dev.drover.control.vms.VmClones;
import dev.drover.control.vms.VmRestores;
import dev.drover.settings.ImageSource;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CloneVmResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import java.util.List;
import java.util.Optional;

/** Starts snapshots: as new VMs, after pulling their base if need be, or in a VM's place. */
public final class Starts {
  private final Store store;
  private final VmClones clones;
  private final VmRestores restores;
  private final Pulls pulls;

  public Starts(Store store, VmClones clones, VmRestores restores, Pulls pulls) {
    this.store = store;
    this.clones = clones;
    this.restores = restores;
    this.pulls = pulls;
  }

  /** Makes all of the clones or none. A retry returns their operations as they are now. */
  public CloneVmResponse cloneVm(CloneVmRequest request) {
    Message logged =
        request.hasPull()
            ? request.toBuilder().setPull(Pulls.storable(request.getPull())).build()
            : request;
    return store.write(
        tx -> {
          CloneVmResponse first =
              tx.requests()
                  .once(
                      request.getRequestId(),
                      logged,
                      CloneVmResponse.parser(),
                      () -> responseOf(beginClones(tx, request)));
          return responseOf(
              first.getOperationsList().stream()
                  .map(begun -> tx.operations().get(begun.getId()))
                  .toList());
        });
  }

  public Operation beginRestore(Transaction tx, RestoreVmRequest request) {
    Snapshot snapshot = Snapshots.withUserData(Snapshots.resolve(tx, request.getSnapshot()));
    return restores.begin(tx, request, snapshot, Snapshots.isStaged(snapshot));
  }

  private List<Operation> beginClones(Transaction tx, CloneVmRequest request) {
    Snapshot snapshot = Snapshots.withUserData(Snapshots.resolve(tx, request.getSnapshot()));
    String id = Snapshots.isStaged(snapshot) ? "" : snapshot.getId();
    Restoration restoration = Restorations.of(snapshot, request.getOptions());
    SnapshotContent content = restoration.getContent();
    Optional<ImageSource> source = Bases.sourceOf(content.getBase());
    if (request.hasPull() && source.isPresent() && Bases.find(tx, content).isEmpty()) {
      List<Operation> waiting =
          clones.createWithoutBase(tx, request, id, restoration, source.get());
      waiting.forEach(operation -> pulls.pullFor(tx, operation, source.get(), request.getPull()));
      return waiting;
    }
    Restoration complete = restoration.toBuilder().setContent(Bases.require(tx, content)).build();
    return clones.create(tx, request, id, complete);
  }

  private static CloneVmResponse responseOf(List<Operation> operations) {
    return CloneVmResponse.newBuilder().addAllOperations(operations).build();
  }
}
