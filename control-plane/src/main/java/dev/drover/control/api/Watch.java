package dev.drover.control.api;

import dev.drover.control.store.Page;
import dev.drover.control.store.ResourceTable;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.Event;
import dev.drover.v1.ResourceKind;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * One watcher: only a cursor into the stored events, so a slow one costs no memory and delays
 * nobody.
 *
 * <p>For the same reason no transaction stays open while it lists. A resource may therefore be
 * listed as it is some time after the watch began, and its changes up to then are left out.
 */
final class Watch {
  private static final int BATCH = 256;

  private final Store store;
  private final EventSelector selector;
  private final ServerStream<?, Event> stream;
  private final Map<String, Long> listedAhead = new HashMap<>();

  Watch(Store store, EventSelector selector, ServerStream<?, Event> stream) {
    this.store = store;
    this.selector = selector;
    this.stream = stream;
  }

  /** Sends each resource, then SYNCED, and returns the revision to follow from. */
  long sendExisting() {
    long revision = store.read(tx -> tx.events().lastRevision());
    sendAll(ResourceKind.HOST, Transaction::hosts, revision);
    sendAll(ResourceKind.IMAGE, Transaction::images, revision);
    sendAll(ResourceKind.SNAPSHOT, Transaction::snapshots, revision);
    sendAll(ResourceKind.NETWORK, Transaction::networks, revision);
    sendAll(ResourceKind.VM, Transaction::vms, revision);
    sendAll(ResourceKind.OPERATION, Transaction::operations, revision);
    stream.send(Event.newBuilder().setType(Event.Type.SYNCED).setRevision(revision).build());
    return revision;
  }

  /** Sends the changes after {@code revision}, until the call ends. */
  void follow(long revision) throws InterruptedException {
    var wakeup = new Wakeup();
    stream.whenEnded(wakeup::close);
    try (var _ = store.listen(_ -> wakeup.signal())) {
      long cursor = revision;
      while (true) {
        long after = cursor;
        List<Event> events = store.read(tx -> tx.events().after(after, BATCH));
        for (Event event : events) {
          cursor = event.getRevision();
          if (selector.test(event) && !wasListed(event)) {
            stream.send(event);
          }
        }
        if (events.size() < BATCH) {
          wakeup.await();
        }
      }
    }
  }

  /** A VMM's event has its VM's id, but the listed VM does not stand for it. */
  private boolean wasListed(Event event) {
    return !event.hasVmm() && event.getRevision() <= listedAhead.getOrDefault(event.getId(), 0L);
  }

  private void sendAll(
      ResourceKind kind, Function<Transaction, ResourceTable<?>> table, long began) {
    if (!selector.wants(kind)) {
      return;
    }
    Page<Event> page = sendPage(table, Page.Request.first(BATCH), began);
    while (!page.isLast()) {
      page = sendPage(table, page.next(BATCH), began);
    }
  }

  private Page<Event> sendPage(
      Function<Transaction, ResourceTable<?>> table, Page.Request request, long began) {
    Page<Event> page = store.read(tx -> table.apply(tx).pageAsEvents(request));
    for (Event event : page.items()) {
      if (selector.test(event)) {
        if (event.getRevision() > began) {
          listedAhead.put(event.getId(), event.getRevision());
        }
        stream.send(event);
      }
    }
    return page;
  }
}
