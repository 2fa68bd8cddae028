package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.AMBIGUOUS_REFERENCE;
import static dev.drover.v1.ErrorReason.ETAG_MISMATCH;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static java.util.stream.Collectors.joining;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Message;
import com.google.protobuf.Parser;
import com.google.protobuf.Timestamp;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Event;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** The resources of one kind. Every change made through it is one event with its own revision. */
public abstract sealed class ResourceTable<T extends Message>
    permits VmTable, HostTable, ImageTable, OperationTable, SnapshotTable, NetworkTable {
  public static final int LONGEST_NAME = 63;

  private static final int NAME_SUFFIX = 6;
  private static final int MATCHES_NAMED = 3;

  final Session session;
  private final String table;
  private final String noun;
  private final Parser<T> parser;

  ResourceTable(Session session, String table, String noun, Parser<T> parser) {
    this.session = session;
    this.table = table;
    this.noun = noun;
    this.parser = parser;
  }

  /** Returns an event that names and holds the resource, and has its last revision. */
  abstract Event.Builder describe(T resource);

  /** Sets the revision and times, and gives the resource a new etag if it has none. */
  abstract T stamp(T resource, long revision, Timestamp now);

  /** Returns the values of the table's own indexed columns. */
  Map<String, Object> columns(T resource) {
    return Map.of();
  }

  public Optional<T> find(String id) {
    return where("id = ?", id).stream().findFirst();
  }

  /** Returns the resource with this id, or fails with RESOURCE_NOT_FOUND. */
  public T get(String id) {
    return find(id).orElseThrow(() -> notFound(id));
  }

  public Optional<T> named(String name) {
    return where("name = ?", name).stream().findFirst();
  }

  /** Returns the resource with this name or, failing that, this id or unambiguous id prefix. */
  public T resolve(String reference) {
    return named(reference).orElseGet(() -> withIdPrefix(reference));
  }

  private T withIdPrefix(String prefix) {
    List<T> matches =
        Ids.isPrefix(prefix)
            ? where("id >= ? AND id < ? ORDER BY id LIMIT ?", prefix, prefix + "g", MATCHES_NAMED)
            : List.of();
    if (matches.isEmpty()) {
      throw notFound(prefix);
    }
    if (matches.size() > 1) {
      String examples =
          matches.stream()
              .map(this::describe)
              .map(match -> "%s (%s)".formatted(match.getId(), match.getName()))
              .collect(joining(", "));
      throw new DroverException(
          AMBIGUOUS_REFERENCE,
          "'%s' begins the id of more than one %s: %s; give more of the id, or the name"
              .formatted(prefix, noun, examples));
    }
    return matches.getFirst();
  }

  /** Fails with NAME_TAKEN if a resource of this kind has the name. */
  public void requireFreeName(String name) {
    if (named(name).isPresent()) {
      throw new DroverException(
          NAME_TAKEN,
          "another %s is already named '%s'; choose another name".formatted(noun, name));
    }
  }

  /** Returns a free name: as much of {@code stem} as fits, a dash and some random digits. */
  public String inventName(String stem) {
    String start = stem.substring(0, Math.min(stem.length(), LONGEST_NAME - NAME_SUFFIX - 1));
    return Stream.generate(() -> start + "-" + Ids.next().substring(0, NAME_SUFFIX))
        .filter(name -> named(name).isEmpty())
        .findFirst()
        .orElseThrow();
  }

  /** Fails with ETAG_MISMATCH if the caller gave an etag, and it is not the current one. */
  public void requireEtag(String name, String current, String given) {
    if (!given.isEmpty() && !given.equals(current)) {
      throw new DroverException(
          ETAG_MISMATCH,
          "%s '%s' has changed since its etag was read; get it again, then retry"
              .formatted(noun, name));
    }
  }

  /** Lists the wanted resources by name. */
  public Page<T> page(Page.Request request, Predicate<T> wanted) {
    return listing(Listing.Order.BY_NAME).page(request, wanted);
  }

  /**
   * Lists the resources by name, each as an EXISTING event with the revision of its last change.
   */
  public Page<Event> pageAsEvents(Page.Request request) {
    return page(request, _ -> true)
        .map(
            resource ->
                describe(resource)
                    .setType(Event.Type.EXISTING)
                    .setTime(session.timestamp())
                    .build());
  }

  /**
   * Creates or replaces a resource, and returns it as stored. To mark a change as a client's, clear
   * the etag.
   *
   * @param message what happened, for the event
   */
  @CanIgnoreReturnValue
  public T save(T resource, String message) {
    boolean isNew = describe(resource).getRevision() == 0;
    long revision = session.nextRevision();
    T stored = stamp(resource, revision, session.timestamp());
    Event.Builder event = describe(stored);

    Map<String, Object> row = new TreeMap<>(columns(stored));
    row.put("name", event.getName());
    row.put("body", stored.toByteArray());
    if (isNew) {
      row.put("id", event.getId());
      row.put("created", revision);
      insert(row);
    } else {
      replace(event.getId(), row);
    }
    Event.Type type = isNew ? Event.Type.CREATED : Event.Type.UPDATED;
    new EventLog(session).append(event.setType(type).setMessage(message));
    return stored;
  }

  public void delete(T resource, String message) {
    Event.Builder event = describe(resource);
    session.execute("DELETE FROM %s WHERE id = ?".formatted(table), event.getId());
    new EventLog(session).append(event.setType(Event.Type.DELETED).setMessage(message));
  }

  List<T> where(String condition, Object... arguments) {
    return session.messages(parser, "SELECT body FROM " + table + " WHERE " + condition, arguments);
  }

  Listing<T> listing(Listing.Order order) {
    return new Listing<>(session, table, parser, order);
  }

  static String etagOr(String etag, long revision) {
    return etag.isEmpty() ? Long.toString(revision) : etag;
  }

  private void insert(Map<String, Object> row) {
    String names = String.join(", ", row.keySet());
    String places = String.join(", ", Collections.nCopies(row.size(), "?"));
    session.execute(
        "INSERT INTO %s (%s) VALUES (%s)".formatted(table, names, places), row.values().toArray());
  }

  private void replace(String id, Map<String, Object> row) {
    session.execute(
        "UPDATE %s SET %s = ? WHERE id = ?".formatted(table, String.join(" = ?, ", row.keySet())),
        Stream.concat(row.values().stream(), Stream.of(id)).toArray());
  }

  private DroverException notFound(String reference) {
    return new DroverException(
        RESOURCE_NOT_FOUND,
        "no %s has the name or id '%s'; 'drover %s ls' lists them"
            .formatted(noun, reference, noun.toLowerCase(Locale.ROOT)));
  }
}
