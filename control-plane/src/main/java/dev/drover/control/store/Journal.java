package dev.drover.control.store;

import dev.drover.v1.Event;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** What one write means outside the database, held until its fate is known. */
final class Journal {
  private final List<Event> events = new ArrayList<>();
  private final List<Runnable> onCommit = new ArrayList<>();
  private final List<Runnable> onRollback = new ArrayList<>();

  List<Event> events() {
    return Collections.unmodifiableList(events);
  }

  void add(Event event) {
    events.add(event);
  }

  void afterCommit(Runnable action) {
    onCommit.add(action);
  }

  void onRollback(Runnable undo) {
    onRollback.add(undo);
  }

  void committed() {
    onCommit.forEach(Runnable::run);
  }

  /** Undoes the write's effects on memory, and leaves nothing to announce. */
  void rolledBack() {
    onRollback.reversed().forEach(Runnable::run);
    onRollback.clear();
    onCommit.clear();
    events.clear();
  }
}
