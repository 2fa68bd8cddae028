package dev.drover.control.vms;

import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.v1.Event;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import java.util.HashMap;
import java.util.Map;

/** Places the VMs that fitted nowhere, the oldest first, when room may have appeared. */
public final class PendingVms {
  /** Small, since other writes wait while these are tried. */
  private static final int VMS_PER_WRITE = 64;

  private final Store store;
  private final Placements placements;
  private final Wakeup wakeup = new Wakeup();

  /** Touched only by the store's writer, through {@link #onEvent}. */
  private final Map<String, Host> lastSeen = new HashMap<>();

  public PendingVms(Store store, Placements placements) {
    this.store = store;
    this.placements = placements;
  }

  public void start(Workers workers) {
    workers.whenever(wakeup, "placing pending VMs", this::placeAll);
  }

  /** Looks again, since a rule or a label has changed. */
  void retryNow() {
    wakeup.signal();
  }

  /**
   * Looks again after any change to a host, except its filling up, and after a migration, whose VM
   * has counted on two hosts.
   */
  public void onEvent(Event event) {
    if (event.hasHost()) {
      Host host = event.getHost();
      Host before = lastSeen.put(host.getId(), host);
      if (before == null || !isFuller(host, before)) {
        wakeup.signal();
      }
    } else if (event.getOperation().hasMigration() && event.getOperation().hasEndTime()) {
      wakeup.signal();
    }
  }

  private static boolean isFuller(Host host, Host before) {
    return host.getVmCount() > before.getVmCount()
        || host.getAllocated().getCpus() > before.getAllocated().getCpus()
        || (host.getFreeDiskBytes() < before.getFreeDiskBytes()
            && host.getConnectTime().equals(before.getConnectTime()));
  }

  private void placeAll() {
    Page<VmRecord> page = placePage(Page.Request.first(VMS_PER_WRITE));
    while (!page.isLast()) {
      page = placePage(page.next(VMS_PER_WRITE));
    }
  }

  /** Gives a clone that has found a host an operation, so that it ends as if it had not waited. */
  private static VmRecord withOperation(Transaction tx, VmRecord record) {
    if (!record.hasRestoration() || record.getVm().getHostId().isEmpty()) {
      return record;
    }
    Operation.Builder operation = Operations.draft(Operation.Kind.CLONE_VM, record.getVm(), "");
    Operations.save(tx, operation.setMessage(Narration.activity(operation.getKind(), record)));
    VmRecord.Builder next = record.toBuilder();
    next.getVmBuilder().setOperationId(operation.getId());
    return next.build();
  }

  private Page<VmRecord> placePage(Page.Request request) {
    return store.write(
        tx -> {
          Page<VmRecord> page = tx.vms().pagePending(request);
          for (VmRecord record : page.items()) {
            VmRecord next = placements.place(tx, record);
            if (!next.equals(record)) {
              tx.vms().save(withOperation(tx, next), next.getVm().getScheduling().getSummary());
            }
          }
          return page;
        });
  }
}
