package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Message;
import com.google.protobuf.Parser;
import dev.drover.transport.errors.DroverException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Predicate;

/** A query that is read in pages, in the order of a unique column. */
final class Listing<T extends Message> {
  enum Order {
    BY_NAME("name", ">", "ASC"),
    OLDEST_FIRST("created", ">", "ASC"),
    NEWEST_FIRST("created", "<", "DESC"),
    NEWEST_EVENT_FIRST("revision", "<", "DESC");

    private final String column;
    private final String after;
    private final String direction;

    Order(String column, String after, String direction) {
      this.column = column;
      this.after = after;
      this.direction = direction;
    }
  }

  private record Row<T>(String key, T item) {}

  /** Keeps a page well inside gRPC's default limit for a message. */
  private static final int LARGEST_PAGE_BYTES = 2 << 20;

  private static final int FEWEST_ROWS_AT_ONCE = 128;

  private final Session session;
  private final String table;
  private final Parser<T> parser;
  private final Order order;
  private final StringBuilder conditions = new StringBuilder("1 = 1");
  private final List<Object> arguments = new ArrayList<>();

  Listing(Session session, String table, Parser<T> parser, Order order) {
    this.session = session;
    this.table = table;
    this.parser = parser;
    this.order = order;
  }

  @CanIgnoreReturnValue
  Listing<T> where(String condition, Object... values) {
    conditions.append(" AND ").append(condition);
    Collections.addAll(arguments, values);
    return this;
  }

  Page<T> page(Page.Request request, Predicate<T> wanted) {
    List<T> items = new ArrayList<>();
    int limit = Math.max(request.size() + 1, FEWEST_ROWS_AT_ONCE);
    long bytes = 0;
    String key = request.afterKey();
    List<Row<T>> rows;
    do {
      rows = rowsAfter(key, limit);
      for (Row<T> row : rows) {
        if (wanted.test(row.item())) {
          if (items.size() == request.size() || bytes > LARGEST_PAGE_BYTES) {
            return new Page<>(items, key);
          }
          items.add(row.item());
          bytes += row.item().getSerializedSize();
        }
        key = row.key();
      }
    } while (rows.size() == limit);
    return new Page<>(items, "");
  }

  private List<Row<T>> rowsAfter(String key, int limit) {
    List<Object> values = new ArrayList<>(arguments);
    String where = conditions.toString();
    if (!key.isEmpty()) {
      where += " AND %s %s ?".formatted(order.column, order.after);
      values.add(order == Order.BY_NAME ? key : revisionIn(key));
    }
    values.add(limit);
    String sql =
        "SELECT %1$s, body FROM %2$s WHERE %3$s ORDER BY %1$s %4$s LIMIT ?"
            .formatted(order.column, table, where, order.direction);
    return session
        .select(sql, values.toArray())
        .map((row, _) -> new Row<>(row.getString(1), Session.parse(parser, row.getBytes(2))))
        .list();
  }

  private static long revisionIn(String key) {
    try {
      return Long.parseLong(key);
    } catch (NumberFormatException e) {
      throw new DroverException(
          INVALID_REQUEST, "page_token does not belong to this list; list again without it", e);
    }
  }
}
