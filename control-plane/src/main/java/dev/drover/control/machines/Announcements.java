package dev.drover.control.machines;

import static java.util.stream.Collectors.joining;

import com.google.common.base.Joiner;
import dev.drover.agent.v1.VmmNews;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.control.text.Quotes;
import dev.drover.v1.VmmEvent;
import dev.drover.v1.VmmEvents;
import java.util.List;
import java.util.Map;

/** Logs what VMMs announce. A guest can provoke it, so it is bounded and made safe to show. */
public final class Announcements {
  private static final int MOST_EVENTS = 64;
  private static final int MOST_PROPERTIES = 8;
  private static final int LONGEST_TEXT = 128;
  private static final int LONGEST_SUMMARY = 500;

  private Announcements() {}

  /** Makes one event of a host's news, unless the VM is not placed there. */
  public static void record(Transaction tx, String hostId, VmmNews news) {
    VmmEvents events = bounded(news.getEvents());
    if (events.getEventsCount() > 0) {
      tx.vms()
          .find(news.getVmId())
          .map(VmRecord::getVm)
          .filter(vm -> vm.getHostId().equals(hostId))
          .ifPresent(vm -> tx.events().appendVmm(vm, events, summaryOf(events)));
    }
  }

  private static VmmEvents bounded(VmmEvents told) {
    List<VmmEvent> kept =
        told.getEventsList().stream().limit(MOST_EVENTS).map(Announcements::bounded).toList();
    return VmmEvents.newBuilder()
        .addAllEvents(kept)
        .setDropped(told.getDropped() + told.getEventsCount() - kept.size())
        .build();
  }

  private static VmmEvent bounded(VmmEvent told) {
    VmmEvent.Builder event =
        VmmEvent.newBuilder().setSource(safe(told.getSource())).setName(safe(told.getName()));
    told.getPropertiesMap().entrySet().stream()
        .sorted(Map.Entry.comparingByKey())
        .limit(MOST_PROPERTIES)
        .forEachOrdered(
            property -> event.putProperties(safe(property.getKey()), safe(property.getValue())));
    return event.build();
  }

  private static String summaryOf(VmmEvents events) {
    String all =
        events.getEventsList().stream().map(Announcements::summaryOf).collect(joining(", "));
    String more =
        events.getDropped() == 0
            ? ""
            : ", and %s more".formatted(Long.toUnsignedString(events.getDropped()));
    return Quotes.line(all, LONGEST_SUMMARY) + more;
  }

  private static String summaryOf(VmmEvent event) {
    String details = Joiner.on(", ").withKeyValueSeparator('=').join(event.getPropertiesMap());
    return event.getSource()
        + " "
        + event.getName()
        + (details.isEmpty() ? "" : " (" + details + ")");
  }

  private static String safe(String text) {
    return Quotes.line(text, LONGEST_TEXT);
  }
}
