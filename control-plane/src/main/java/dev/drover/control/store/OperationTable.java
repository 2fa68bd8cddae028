package dev.drover.control.store;

import com.google.protobuf.Timestamp;
import com.google.protobuf.util.Timestamps;
import dev.drover.v1.Event;
import dev.drover.v1.Operation;
import dev.drover.v1.ResourceKind;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The operations, running and ended. */
public final class OperationTable extends ResourceTable<Operation> {
  OperationTable(Session session) {
    super(session, "operations", "operation", Operation.parser());
  }

  /** Lists operations, the newest first. An empty {@code targetId} selects every target. */
  public Page<Operation> pageNewest(String targetId, boolean runningOnly, Page.Request request) {
    Listing<Operation> listing = listing(Listing.Order.NEWEST_FIRST);
    if (!targetId.isEmpty()) {
      listing.where("target_id = ?", targetId);
    }
    if (runningOnly) {
      listing.where("end_time = 0");
    }
    return listing.page(request, _ -> true);
  }

  public Optional<Operation> newestOn(String targetId) {
    return where("target_id = ? ORDER BY created DESC LIMIT 1", targetId).stream().findFirst();
  }

  public List<Operation> running() {
    return where("end_time = 0 ORDER BY created");
  }

  public List<Operation> endedBefore(Instant time, int limit) {
    return where("end_time > 0 AND end_time < ? LIMIT ?", time.toEpochMilli(), limit);
  }

  @Override
  Event.Builder describe(Operation operation) {
    return Event.newBuilder()
        .setKind(ResourceKind.OPERATION)
        .setId(operation.getId())
        .setName(operation.getName())
        .setRevision(operation.getRevision())
        .setOperation(operation);
  }

  @Override
  Operation stamp(Operation operation, long revision, Timestamp now) {
    Operation.Builder stamped = operation.toBuilder().setRevision(revision);
    if (!operation.hasCreateTime()) {
      stamped.setCreateTime(now);
    }
    if (operation.getState() != Operation.State.RUNNING) {
      stamped.setEndTime(now);
    }
    return stamped.build();
  }

  @Override
  Map<String, Object> columns(Operation operation) {
    long endTime = Timestamps.toMillis(operation.getEndTime());
    return Map.of("target_id", operation.getTargetId(), "end_time", endTime);
  }
}
