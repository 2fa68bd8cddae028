package dev.drover.control.store;

import dev.drover.control.records.CopyRecord;
import java.util.List;

/** The copies of snapshots under way. Clients see their operations, so these have no events. */
public final class CopyTable {
  private final Session session;

  CopyTable(Session session) {
    this.session = session;
  }

  public List<CopyRecord> all() {
    return session.messages(CopyRecord.parser(), "SELECT body FROM copies");
  }

  public boolean has(String operationId) {
    return session.number("SELECT COUNT(*) FROM copies WHERE operation_id = ?", operationId) > 0;
  }

  public void add(CopyRecord copy) {
    session.execute(
        "INSERT INTO copies (operation_id, body) VALUES (?, ?)",
        copy.getOperationId(),
        copy.toByteArray());
  }

  public void delete(String operationId) {
    session.execute("DELETE FROM copies WHERE operation_id = ?", operationId);
  }
}
