package dev.drover.control.store;

import dev.drover.control.records.PullRecord;
import java.util.List;

/** The operations that wait for a download. Clients see those, so these have no events. */
public final class PullTable {
  private final Session session;

  PullTable(Session session) {
    this.session = session;
  }

  /** Returns them all, the oldest first. */
  public List<PullRecord> all() {
    return session.messages(
        PullRecord.parser(),
        "SELECT pulls.body FROM pulls JOIN operations ON id = operation_id ORDER BY created");
  }

  public boolean has(String operationId) {
    return session.number("SELECT COUNT(*) FROM pulls WHERE operation_id = ?", operationId) > 0;
  }

  public void add(PullRecord pull) {
    session.execute(
        "INSERT INTO pulls (operation_id, body) VALUES (?, ?)",
        pull.getOperationId(),
        pull.toByteArray());
  }

  public void delete(String operationId) {
    session.execute("DELETE FROM pulls WHERE operation_id = ?", operationId);
  }
}
