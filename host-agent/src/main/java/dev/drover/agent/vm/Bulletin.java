package dev.drover.agent.vm;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.v1.VmmNews;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.v1.VmmEvent;
import dev.drover.v1.VmmEvents;
import java.time.Duration;
import java.util.function.Consumer;

/** Gathers what a VM's VMMs announce, so that a guest can cause one message a second at most. */
final class Bulletin {
  private static final Duration GATHERING = Duration.ofSeconds(1);
  private static final int MOST_EVENTS = 64;

  private final Ledger ledger;
  private final WorkQueue queue;
  private final Consumer<VmmNews> news;
  private final VmmEvents.Builder gathered = VmmEvents.newBuilder();

  Bulletin(Ledger ledger, WorkQueue queue, Consumer<VmmNews> news) {
    this.ledger = ledger;
    this.queue = queue;
    this.news = news;
  }

  /** Returns a listener that feeds this, and tells {@code guest} what the guest does. */
  VmmListener listening(Consumer<GuestEvent> guest) {
    return new VmmListener() {
      @Override
      public void guestDid(GuestEvent event) {
        guest.accept(event);
      }

      @Override
      public void announced(String source, String name, JsonNode properties) {
        VmmEvent.Builder event = VmmEvent.newBuilder().setSource(source).setName(name);
        properties.forEachEntry(
            (key, value) ->
                event.putProperties(key, value.isTextual() ? value.asText() : value.toString()));
        add(event.build());
      }
    };
  }

  private synchronized void add(VmmEvent event) {
    if (gathered.getEventsCount() == 0) {
      var _ = queue.postAfter(GATHERING, this::publish);
    }
    if (gathered.getEventsCount() < MOST_EVENTS) {
      gathered.addEvents(event);
    } else {
      gathered.setDropped(gathered.getDropped() + 1);
    }
  }

  private synchronized void publish() {
    news.accept(VmmNews.newBuilder().setVmId(ledger.id()).setEvents(gathered).build());
    gathered.clear();
  }
}
