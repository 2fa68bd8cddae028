package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.REVISION_TOO_OLD;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Event;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Vm;
import dev.drover.v1.VmmEvents;
import java.util.List;
import java.util.function.Predicate;

/** The newest events. Revisions have no holes, so a missing one has been dropped. */
public final class EventLog {
  private final Session session;

  EventLog(Session session) {
    this.session = session;
  }

  /** Returns the cluster's revision: that of its last change. */
  public long lastRevision() {
    return session.number("SELECT COALESCE(MAX(revision), 0) FROM events");
  }

  /** Returns the events that follow {@code revision}, or fails if they cannot all be told. */
  public List<Event> after(long revision, int limit) {
    long last = lastRevision();
    if (Long.compareUnsigned(revision, last) > 0) {
      throw new DroverException(
          REVISION_TOO_OLD,
          "revision %s is not in this cluster's history, which ends at %d; list again"
              .formatted(Long.toUnsignedString(revision), last));
    }
    List<Event> events =
        session.messages(
            Event.parser(),
            "SELECT body FROM events WHERE revision > ? ORDER BY revision LIMIT ?",
            revision,
            limit);
    if (!events.isEmpty() && events.getFirst().getRevision() != revision + 1) {
      throw new DroverException(
          REVISION_TOO_OLD,
          "the changes after revision %d are no longer kept; list again, and watch from there"
              .formatted(revision));
    }
    return events;
  }

  /** Lists the wanted events, the newest first. */
  public Page<Event> page(Page.Request request, Predicate<Event> wanted) {
    return new Listing<>(session, "events", Event.parser(), Listing.Order.NEWEST_EVENT_FIRST)
        .page(request, wanted);
  }

  /** Logs what the VMM of a VM has announced. It changes no resource, and has the VM's id. */
  public void appendVmm(Vm vm, VmmEvents events, String message) {
    append(
        Event.newBuilder()
            .setType(Event.Type.UPDATED)
            .setKind(ResourceKind.VMM)
            .setId(vm.getId())
            .setName(vm.getName())
            .setMessage(message)
            .setVmm(events));
  }

  void append(Event.Builder change) {
    Event event = change.setRevision(session.nextRevision()).setTime(session.timestamp()).build();
    session.execute(
        "INSERT INTO events (revision, body) VALUES (?, ?)",
        event.getRevision(),
        event.toByteArray());
    session.journal().add(event);
  }

  void dropThrough(long revision) {
    session.execute("DELETE FROM events WHERE revision <= ?", revision);
  }
}
