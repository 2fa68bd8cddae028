package dev.drover.control.store;

import dev.drover.control.records.MigrationRecord;
import java.util.List;
import java.util.Optional;

/** The migrations that have work left. Clients see their operations, so these have no events. */
public final class MigrationTable {
  private final Session session;

  MigrationTable(Session session) {
    this.session = session;
  }

  public Optional<MigrationRecord> find(String operationId) {
    return where("operation_id = ?", operationId).stream().findFirst();
  }

  public List<MigrationRecord> ofVm(String vmId) {
    return where("vm_id = ?", vmId);
  }

  /** Returns those that have not been decided, or whose VM has yet to be moved in the store. */
  public List<MigrationRecord> underWay() {
    return all().stream().filter(each -> each.getStep() != MigrationRecord.Step.CLEAN_UP).toList();
  }

  public List<MigrationRecord> all() {
    return where("1 = 1");
  }

  public void save(MigrationRecord migration) {
    session.execute(
        """
        INSERT INTO migrations (operation_id, vm_id, body) VALUES (?, ?, ?)
        ON CONFLICT (operation_id) DO UPDATE SET body = excluded.body
        """,
        migration.getOperationId(),
        migration.getAssignment().getVmId(),
        migration.toByteArray());
  }

  public void delete(String operationId) {
    session.execute("DELETE FROM migrations WHERE operation_id = ?", operationId);
  }

  private List<MigrationRecord> where(String condition, Object... arguments) {
    return session.messages(
        MigrationRecord.parser(), "SELECT body FROM migrations WHERE " + condition, arguments);
  }
}
