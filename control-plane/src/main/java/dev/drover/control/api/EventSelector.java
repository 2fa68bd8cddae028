package dev.drover.control.api;

import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.ResourceKind;
import java.util.Set;
import java.util.function.Predicate;

/** An {@link EventFilter}, ready to test many events. */
record EventSelector(Set<ResourceKind> kinds, Set<String> ids) implements Predicate<Event> {
  EventSelector(EventFilter filter) {
    this(Set.copyOf(filter.getKindsList()), Set.copyOf(filter.getIdsList()));
  }

  boolean wants(ResourceKind kind) {
    return kinds.isEmpty() || kinds.contains(kind);
  }

  @Override
  public boolean test(Event event) {
    return wants(event.getKind()) && (ids.isEmpty() || ids.contains(event.getId()));
  }
}
