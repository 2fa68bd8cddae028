package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.IO_FAILED;
import static java.util.stream.Collectors.joining;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Parser;
import com.google.protobuf.Timestamp;
import com.google.protobuf.util.Timestamps;
import dev.drover.transport.errors.DroverException;
import java.time.Instant;
import java.util.List;
import org.jdbi.v3.core.Handle;
import org.jdbi.v3.core.statement.Query;
import org.jspecify.annotations.Nullable;

/** Runs the SQL of one transaction. Arguments fill the {@code ?}s in order. */
final class Session {
  private final Handle handle;
  private final Instant now;
  private final @Nullable Journal journal;
  private final long baseRevision;

  private Session(Handle handle, Instant now, @Nullable Journal journal, long baseRevision) {
    this.handle = handle;
    this.now = now;
    this.journal = journal;
    this.baseRevision = baseRevision;
  }

  static Session reading(Handle handle, Instant now) {
    return new Session(handle, now, null, 0);
  }

  static Session writing(Handle handle, Instant now, Journal journal, long lastRevision) {
    return new Session(handle, now, journal, lastRevision);
  }

  static DroverException failure(String verb, Throwable failure) {
    Throwable root = failure;
    while (root.getCause() != null) {
      root = root.getCause();
    }
    String cause = String.valueOf(root.getMessage()).lines().limit(2).collect(joining(" "));
    return new DroverException(
        IO_FAILED, "the control plane cannot %s its database: %s".formatted(verb, cause), failure);
  }

  static <T> T parse(Parser<T> parser, byte[] body) {
    try {
      return parser.parseFrom(body);
    } catch (InvalidProtocolBufferException e) {
      throw failure("decode", e);
    }
  }

  Instant now() {
    return now;
  }

  Timestamp timestamp() {
    return Timestamps.fromMillis(now.toEpochMilli());
  }

  Journal journal() {
    if (journal == null) {
      throw new IllegalStateException("a read cannot change the store; use Store.write");
    }
    return journal;
  }

  long nextRevision() {
    return baseRevision + journal().events().size() + 1;
  }

  void execute(String sql, Object... arguments) {
    journal();
    handle.execute(sql, arguments);
  }

  Query select(String sql, Object... arguments) {
    return handle.select(sql, arguments);
  }

  List<String> strings(String sql, Object... arguments) {
    return select(sql, arguments).map((row, _) -> row.getString(1)).list();
  }

  long number(String sql, Object... arguments) {
    return select(sql, arguments).map((row, _) -> row.getLong(1)).one();
  }

  <T> List<T> messages(Parser<T> parser, String sql, Object... arguments) {
    return select(sql, arguments).map((row, _) -> parse(parser, row.getBytes(1))).list();
  }
}
